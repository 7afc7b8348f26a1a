"""Maxima, peaks and bands have the same promises as LAeq."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd.integration.calendar import Range
from leqd.integration.extras import MISSING, Block, no_extras
from leqd.integration.packing import pack_blocks, unpack_block
from leqd.integration.sample import SAMPLE
from leqd.ledger.amendments import correct, exclude
from leqd.outputs.export import write_csv
from support.reference import Series, assert_matches, levels_of, seconds
from support.rig import Rig, at

START = at("2026-02-01T07:00Z")
NOW = START + 2 * 86_400
RANDOM = np.random.default_rng(3)
SERIES = Series.regular(START, 7, RANDOM.normal(55, 5, 7000).round(1))  # some lie across a quarter-hour
EXTRAS = {
    "lafmax": SERIES.level + RANDOM.uniform(0, 9, 7000).round(1),
    "lceq": SERIES.level + 6,
    "lcpeak": SERIES.level + 25,
    "third 31.5": RANDOM.normal(-3, 4, 7000).round(1),
    "third 1000": RANDOM.normal(45, 4, 7000).round(2),
}


def rows(chosen, by=0):
    return {"series": SERIES.where(chosen), "extras": {name: levels[chosen] + by for name, levels in EXTRAS.items()}}


def check(rig, chosen=slice(None), shift=0):
    records = [record for span in ("15min", "hour", "period", "all") for record in rig.records(span)]
    assert len(records) > 60
    for record in records:
        start, end = seconds(record["start"]), seconds(record["end"])
        found = {
            name: levels_of(SERIES._replace(level=levels + shift).where(chosen), start, end)
            for name, levels in EXTRAS.items()
        }
        if found["lceq"] is None:
            assert not record.keys() & {"lafmax", "lceq", "lcpeak", "bands"}
            continue
        expected = {"lafmax": found["lafmax"]["lmax"], "lcpeak": found["lcpeak"]["lmax"], "lceq": found["lceq"]["laeq"]}
        assert_matches(
            record, expected | {f"{name}_coverage": found["lceq"]["coverage"] for name in ("lafmax", "bands")}
        )
        assert_matches(record["bands"], {centre: found[f"third {centre}"]["laeq"] for centre in ("31.5", "1000")})


def test_live_late_repeated_and_recovered_samples_count_once(tmp_path):
    rig = Rig(tmp_path, NOW, {"calibration": 1.5})
    for index, first in enumerate(np.random.default_rng(1).permutation(range(0, 7000, 250))):
        rig.deliver(**rows(slice(first, first + 250)))
        rig.deliver(**rows(slice(first + 100, first + 250), by=20))
        rig.restart() if index % 5 == 0 else rig.wait(index % 2)
    rig.wait(10)
    check(rig, shift=1.5)
    assert [sample["bands"]["31.5"] for sample in rig.records("sample")[:50]] == pytest.approx(
        EXTRAS["third 31.5"][:50] + 1.5
    )


def test_a_quantity_that_covers_part_of_a_span_says_so_and_a_repeat_adds_none(tmp_path):
    rig, carrying = Rig(tmp_path, NOW), np.arange(7000) % 1000 < 300
    rig.deliver(SERIES.where(~carrying))
    rig.deliver(**rows(slice(None)))
    rig.wait(10)
    check(rig, carrying)


def test_they_follow_exclusions_corrections_undo_and_retention(tmp_path):
    rig = Rig(tmp_path, NOW)
    rig.import_levels(**rows(slice(100, 4000), by=20))
    rig.import_levels(**rows(slice(None)))
    rig.undo(1)
    check(rig)
    edges = np.rint(SERIES.start[[50, 400, 333, 5000]] * 1000).astype(int).tolist()
    exclude(rig.db, rig.terminal(), Range(*edges[:2]), "dog", 1)
    correct(rig.db, rig.terminal(), Range(*edges[2:]), -1.25, "drift", 1)
    rig.wait(40 * 86_400)
    rig.restart({"meter_class": 1})
    rig.wait()
    index = np.arange(7000)
    check(rig, (index < 50) | (index >= 400), -1.25 * ((index >= 333) & (index < 5000)))


def test_an_unbelievable_extra_is_refused_and_its_sample_kept(tmp_path):
    rig = Rig(tmp_path, NOW)
    rig.deliver(SERIES.where(slice(5)), extras={"lafmax": [0, 850, np.inf, np.nan, 70], "third 63": [0] * 5})
    rig.wait(10)
    (record,) = rig.records("15min")
    assert (record["seconds"], record["lafmax"], record["bands"]) == (35, 70, {"63": 0})
    assert rig.live.status().terminals["a"].refused == {"extras": 3}


def test_csv_has_a_column_for_whatever_any_row_has(tmp_path):
    plain, rich = Rig(tmp_path / "a", NOW), Rig(tmp_path / "b", NOW, periods={"evening": None})
    plain.import_levels(SERIES)
    rich.import_levels(**rows(slice(None)))

    def header(*records):
        write_csv(records, out := io.StringIO())
        return out.getvalue().partition("\n")[0].split(",")

    columns = header(*plain.records("all"), *rich.records("all"))
    assert columns[columns.index("lden") + 1] == "ldn"
    assert columns[-2:] == ["bands.31.5", "bands.1000"]
    assert header(*plain.records("all")) == [key for key in plain.records("all")[0] if key not in ("windows", "budget")]


@given(st.lists(st.tuples(*[st.just(MISSING) | st.integers(-10_000, 20_000)] * 3), min_size=1, max_size=30))
def test_raw_extras_come_back_exactly(levels):
    extras = no_extras(len(levels))
    extras[:, [0, 7, 50]] = levels
    block = Block(np.array([(i, 1, 0, 0, 0, 1) for i in range(len(levels))], SAMPLE), extras)
    ((_, packed),) = pack_blocks([block])
    assert unpack_block(*packed).extras.tolist() == extras.tolist()


def test_a_maximum_far_below_its_own_laeq_is_refused(tmp_path):
    rig = Rig(tmp_path, NOW, {"calibration": 20})
    extras = {"lafmax": [68, 59.9, 35], "lcpeak": [90, 90, 90], "third 1000": [20, 20, 20]}
    rig.deliver(Series.regular(START, 300, np.full(3, 70.0)), extras=extras)
    rig.wait(10)
    (record,) = rig.records("15min")
    assert rig.live.status().terminals["a"].refused == {"extras": 2}
    assert (record["lafmax"], record["bands_coverage"], record["lcpeak_coverage"]) == (88, 1, 1)
    assert record["lafmax_coverage"] == pytest.approx(1 / 3, abs=1e-5)


def test_a_correction_may_take_a_level_below_zero(tmp_path):
    rig = Rig(tmp_path, NOW)
    rig.deliver(Series.regular(START, 10, np.full(90, 25.0)))
    rig.wait(10)
    correct(rig.db, rig.terminal(), Range(round(START + 300) * 1000, round(START + 900) * 1000), -30, "gain", 1)
    rig.wait(10)
    (record,) = rig.records("15min")
    assert record["laeq"] == pytest.approx(10 * np.log10((10**2.5 + 2 * 10**-0.5) / 3), abs=1e-3)
