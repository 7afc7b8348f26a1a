import math

import pytest
from GTC import log10, ureal
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leqd import InputError, Instrument, OperatingClass, coverage_factor, short_term_budget

ROAD = {"source": "road", "pass_bys": 1000}


def u_of(name, *levels, **options):
    return next(term.u for term in short_term_budget(levels or 58, **options).budget.terms if term.name == name)


def test_iso_1996_2_annex_g2():
    instrument = Instrument(meter_class=1, microphone="near-facade")
    budget = short_term_budget(58, **ROAD, residual=50, residual_u=2, instrument=instrument).budget
    assert budget.position_correction == -3
    assert (budget.level + 3, budget.u, budget.expanded) == approx((57.25, 2.18, 4.36), abs=0.005)


@pytest.mark.parametrize(
    ("source", "u"), [("road", 1), ("road-heavy", 0.5), ("road-cars", 0.25), ("rail", 1), ("rail-by-class", 0.5)]
)
def test_short_term_paper_equation_7(source, u):
    assert u_of("source", source=source, pass_bys=100) == u


def test_short_term_paper_equation_8_is_a_deviation_not_that_of_a_mean():
    assert u_of("source", 50, 52, 54, source="industry") == 2
    assert short_term_budget([50, 60]).measured == approx(57.40, abs=0.005)
    assert "two levels" in short_term_budget([50, 60]).notes[0]


@pytest.mark.parametrize("levels", [58, [58, 58, 58]])
def test_a_source_without_spread_has_an_unknown_uncertainty(levels):
    result = short_term_budget(levels, source="industry")
    assert (result.budget.level, result.budget.u) == (approx(58), None)
    assert "cannot be told" in result.notes[0]
    assert short_term_budget(levels, source_u=1).budget.u == approx(math.hypot(1.5, 1, 2, 0.5))


@pytest.mark.parametrize(("distance", "u"), [(None, 2), (20, 2), (400, 2), (401, 2.0025), (1000, 3.5)])
def test_the_weather_term_grows_beyond_400_m(distance, u):
    assert u_of("weather", distance=distance) == approx(u)
    assert u_of("weather", distance=distance, weather_u=0.5) == 0.5


@pytest.mark.parametrize(("distance", "words"), [(45, "matters little"), (45.1, "only for favourable")])
def test_short_term_paper_equation_13(distance, words):
    (note,) = short_term_budget(58, **ROAD, distance=distance, heights=(0.5, 4)).notes
    assert words in note


@pytest.mark.parametrize(
    ("microphone", "correction", "u", "grazing_u"),
    [("free-field", 0, 0.5, 0.5), ("near-facade", -3, 0.4, 1.0), ("on-facade", -5.7, 0.4, 2.0)],
)
def test_short_term_paper_table_2(microphone, correction, u, grazing_u):
    assert short_term_budget(58, instrument=Instrument(microphone=microphone)).budget.level == approx(58 + correction)
    assert u_of("position", instrument=Instrument(microphone=microphone)) == u
    assert u_of("position", instrument=Instrument(microphone=microphone, grazing=True)) == grazing_u


@pytest.mark.parametrize(
    ("margin", "correction"),
    {4: 2.2, 5: 1.7, 6: 1.3, 7: 1.0, 8: 0.7, 9: 0.6, 10: 0.5, 11: 0.4, 12: 0.3, 13: 0.2, 15: 0.1, 20: 0.0}.items(),
)
def test_level_statistics_note_correction_table(margin, correction):
    assert short_term_budget(60, residual=60 - margin).budget.residual_correction == approx(-correction, abs=0.05)


def test_level_statistics_note_4_6_and_4_7():
    instrument = Instrument(meter_class=1, microphone="near-facade")
    bounds = short_term_budget(58, residual=50, residual_u=2, instrument=instrument).residual_bounds
    assert bounds == approx((10 * math.log10(10**5.75 - 10**5.2) - 3, 10 * math.log10(10**5.85 - 10**4.8) - 3))
    assert short_term_budget(58, residual=54.6, residual_u=2).residual_bounds.low is None


@pytest.mark.parametrize(("residual", "words"), [(55.1, "not more than 3 dB"), (58.1, "as loud"), (70, "as loud")])
def test_within_3_db_of_the_residual_sound_the_level_is_an_upper_bound(residual, words):
    result = short_term_budget(58.1, **ROAD, residual=residual)
    assert result.budget == short_term_budget(58.1, **ROAD).budget._replace(upper_bound=True)
    assert result.residual_bounds is None
    assert words in result.notes[-1]
    assert not short_term_budget(58.1, **ROAD, residual=55.09).budget.upper_bound


@pytest.mark.parametrize(("probability", "k"), [(0.6827, 1), (0.8, 1.2816), (0.95, 1.96), (0.9545, 2), (0.9973, 3)])
def test_level_statistics_note_1_17_as_it_should_read(probability, k):
    assert coverage_factor(probability) == approx(k, abs=0.0001)


@given(
    st.lists(st.tuples(st.floats(0.05, 1), st.floats(40, 90), st.floats(0.1, 3)), min_size=1, max_size=5),
    st.floats(3.01, 25),
    st.floats(0.1, 3),
    st.floats(0.01, 0.1),
    st.floats(1, 2000),
)
def test_propagation_against_gtc(rows, margin, residual_u, share_u, distance):
    whole = sum(weight for weight, _, _ in rows)
    classes = [OperatingClass(weight / whole, [level], u) for weight, level, u in rows]
    *others, loudest = sorted(classes, key=lambda each: each.levels)
    p = [ureal(each.share, share_u) for each in others]
    energies = [10 ** (ureal(each.levels[0], each.u) / 10) for each in (*others, loudest)]
    total = 10 * log10(sum(share * energy for share, energy in zip([*p, 1 - sum(p)], energies, strict=True)))

    # The paper's equation 5: the errors of source, weather and position add to the corrected level.
    residual = ureal(total.x - margin, residual_u)
    corrected = 10 * log10(10 ** (ureal(total.x, 1.5) / 10) - 10 ** (residual / 10))
    expected = corrected + (total - total.x) + ureal(0, max(2, 1 + distance / 400)) + ureal(-5.7, 0.4) + ureal(0, 1)

    budget = short_term_budget(
        classes=classes,
        share_u=share_u,
        distance=distance,
        residual=residual.x,
        residual_u=residual_u,
        instrument=Instrument(microphone="on-facade", placement_u=1),
    ).budget
    assert (budget.level, budget.u) == approx((expected.x, expected.u), rel=1e-9)


def test_an_operating_class_takes_its_uncertainty_from_its_repeats():
    classes = [OperatingClass(0.33, [50, 52, 54]), OperatingClass(0.33, [60], 1), OperatingClass(0.33, [60])]
    result = short_term_budget(classes=classes)
    assert [term.u for term in result.budget.terms if term.name.endswith("level")] == [2, 1, None]
    assert result.measured == approx(10 * math.log10(((10**5 + 10**5.2 + 10**5.4) / 3 + 2e6) / 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": []}, "no levels"),
        ({"levels": math.nan}, "not nan"),
        ({"source": "ship"}, "one of road"),
        ({"source": "rail"}, "number of pass-bys"),
        ({"source": "rail", "pass_bys": 0}, "between 1 and"),
        ({"source": "industry", "pass_bys": 5}, "road or rail"),
        ({**ROAD, "source_u": 1}, "no other"),
        ({"source_u": -1}, "uncertainty of the source"),
        ({"residual": math.inf}, "residual level"),
        ({"heights": (1, 4)}, "distance"),
        ({"distance": -1}, "distance"),
        ({"k": 0}, "coverage factor"),
        ({"classes": [OperatingClass(1, [60])]}, "their own levels"),
        ({"levels": [], "classes": [OperatingClass(0.5, [60])]}, "add up to 1, not 0.5"),
        ({"levels": [], "classes": [OperatingClass(1, [])]}, "class 1 has no levels"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        short_term_budget(**{"levels": 58, **options})
