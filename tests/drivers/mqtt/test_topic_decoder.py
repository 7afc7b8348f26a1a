"""Payloads and routing, from a message's bytes to what the sink gets. The examples are the vendors' or captured."""

import json
import math
import random
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd_drivers.contract.samples import Flag, Wind
from leqd_drivers.errors import InputError
from leqd_drivers.payloads.decoder import PayloadDecoder
from support.messages import NOW, Bench, T, messages_of, sound, wind

NSRTW_LEQ = bytes.fromhex("4e5334170c00000010e8211e07000000040080bb01000000003e03000000c401bf016502")
NSRTW_VITALS = bytes.fromhex("4e5334170a000000f231c4e3000000000000000049b08540ac6ce341000074c2")
DNMS = "dnms,node=raspi-1 DNMS_noise_LAeq31.5_2nd=20.1,DNMS_noise_LAeq_2nd=54.3,last_time=12i 1738443906500000000\n"
CHIRPSTACK = '{"time":"2025-02-01T21:05:06.750000042+00:00","fPort":85,"object":{"LAF":57.5,"LAeq":47.4}}'
THINGS_STACK = '{"received_at":"2025-02-01T21:05:06.5Z","uplink_message":{"decoded_payload":{"LAeq":47.4}}}'
RTL_433 = '{"time":"1738443906","model":"Fineoffset-WS90","id":12345,"wind_dir_deg":282,"wind_avg_m_s":3.4}'


NUMBER = sound("number", interval=60)
LORA = sound("json", field="object.LAeq", time_field="time", interval=600, stamps="end")
LINES = sound("line-protocol", field="DNMS_noise_LAeq_2nd", interval=5)
STATION = wind("rtl_433", match={"model": "Fineoffset-WS90", "id": "12345"})


SOUND = [
    (sound(), '{"t": 1766100000.5, "laeq": 61.3, "battery": 4}', [(1766100000.5, 0.5, 61.3)]),
    (sound(), '{"t": "2025-02-01T21:05:06Z", "dt": 1, "laeq": [61, null, 62]}', [(T, 1, 61), (T + 2, 1, 62)]),
    (sound(), '{"t": "2025-02-01t22:05:06+01:00", "laeq": 50}', [(T, 0.5, 50)]),
    (sound(), '{"t": 1, "laeq": null}', []),
    (sound(), '{"t": 1, "laeq": []}', []),
    (sound(), "", []),
    (sound("nsrtw"), NSRTW_LEQ, [(T, 0.5, 45.2), (T + 0.5, 0.5, 44.7), (T + 1, 0.5, 61.3)]),
    (sound("nsrtw"), NSRTW_VITALS, []),
    (sound("nsrtw"), NSRTW_LEQ.replace(b"\x0c", b"\x0b"), []),
    (NUMBER, "54.31", [(NOW - 60, 60, 54.31)]),
    (LINES, DNMS, [(T - 4.5, 5, 54.3)]),
    (LINES, "dnms DNMS_noise_LAeq_2nd=54.3", [(NOW - 5, 5, 54.3)]),
    (sound("line-protocol", field="DNMS_noise_LAeq31.5_2nd", interval=1), DNMS, [(T - 0.5, 1, 20.1)]),
    (sound("line-protocol", field="last_time", interval=1, stamps="start"), DNMS, [(T + 0.5, 1, 12)]),
    (sound("line-protocol", field="l", interval=1, match={"node": "raspi-2"}), DNMS, []),
    (
        sound("line-protocol", field="l eq", interval=1, match={"site": "a, b"}),
        rf'# note{chr(10)}m\ 1,site=a\,\ b note="x \"l\ eq=9\", y",l\ eq=50 {T}000000000',
        [(T - 1, 1, 50)],
    ),
    (LORA, CHIRPSTACK, [(T - 599.25, 600, 47.4)]),
    (
        sound(
            "json", field="uplink_message.decoded_payload.LAeq", time_field="received_at", interval=600, stamps="end"
        ),
        THINGS_STACK,
        [(T - 599.5, 600, 47.4)],
    ),
    (
        sound("json", field="SPL.LAeq", time_field="Time", interval=10, stamps="end"),
        '{"Time":"2025-02-01T22:05:06","SPL":{"LAeq":55}}',
        [(T - 10, 10, 55)],
    ),
    (
        sound("json", field="s.1.v", time_field="at", time_format="%d/%m/%YT%H:%M:%SUTC", timezone="UTC", interval=60),
        '{"s": [{}, {"v": "047.8"}], "at": "01/02/2025T21:05:06UTC"}',
        [(T, 60, 47.8)],
    ),
    (
        sound("json", field="l", time_field="ms", interval=1, stamps="middle"),
        f'{{"l": [50, null, 52, 53], "ms": {T}000}}',
        [(T - 2, 1, 50), (T, 1, 52), (T + 1, 1, 53)],
    ),
    (sound("json", field="l", interval=2), '{"l": [50, 51]}', [(NOW - 4, 2, 50), (NOW - 2, 2, 51)]),
]
WIND = [
    (wind(), '{"wind_speed": 3.4, "wind_direction": 282}', (NOW, 3.4, 282, False)),
    (wind(speed_field="a.v", unit="knots", rain_field="r"), '{"a": {"v": 13.41}, "r": 0.2}', (NOW, 6.9, None, True)),
    (wind(rain_field="wet", time_field="t"), f'{{"wet": true, "t": {T}}}', (T, None, None, True)),
    (wind("weewx"), f'{{"dateTime": "{T}.0", "windSpeed_mps": "3.4", "windDir": "282.0"}}', (T, 3.4, 282, False)),
    (wind("weewx"), f'{{"dateTime": "{T}.0", "windSpeed_kph": "36.0"}}', (T, 10, None, False)),
    (wind("weewx"), f'{{"dateTime": "{T}.0", "usUnits": "1.0", "windSpeed": "10.0"}}', (T, 4.47, None, False)),
    (STATION, RTL_433, (T, 3.4, 282, False)),
    (STATION, RTL_433.replace("m_s", "km_h").replace(str(T), "2025-02-01 22:05:06"), (T, 0.94, 282, False)),
    (STATION, RTL_433.replace('"time"', '"other"'), (NOW, 3.4, 282, False)),
    (wind("ecowitt2mqtt", unit="km/h"), '{"windspeed": 18.0, "winddir": 100.0}', (NOW, 5, 100, False)),
    (
        wind("ecowitt2mqtt", unit="km/h", time_field="dateutc", timezone="UTC"),
        '{"dateutc": "2025-02-01 21:05:06", "winddir": "100", "windspeedmph": "1.34"}',
        (T, 0.6, 100, False),
    ),
]


@pytest.mark.parametrize(("settings", "payload", "rows"), SOUND)
def test_sound(settings, payload, rows):
    bench = Bench(a=settings).send(payload)
    assert (bench.rows, bench.refused) == (rows, {})


@pytest.mark.parametrize(("settings", "payload", "expected"), WIND)
def test_wind(settings, payload, expected):
    start, speed, direction, raining = expected
    reading = Wind(start, 600, pytest.approx(speed, abs=0.005), direction, raining)
    assert Bench(mast=settings).send(payload).delivery.wind == [("mast", reading)]


@pytest.mark.parametrize(
    ("settings", "payload", "cause"),
    [
        (sound(), '{"t": 1, "laeq": 6', "malformed"),
        (sound(), '{"laeq": 60}', "malformed"),
        (sound(), '{"t": 1, "laeq": true}', "malformed"),
        (sound(), '{"t": 1, "laeq": 1' + "0" * 5000 + "}", "malformed"),
        (sound(), '{"t": 1, "x": ' + "[" * 500_000, "size"),
        (sound(), b"\xff\xfe\n\x1b[2J", "malformed"),
        (sound(), '{"t": "yesterday", "laeq": 60}', "time"),
        (sound(), '{"t": "0001-01-01T00:00:00+23:99:", "laeq": 60}', "time"),
        (sound(), json.dumps({"t": 1, "laeq": [60] * 101}), "size"),
        (sound(), None, "size"),
        (sound("nsrtw"), NSRTW_LEQ[:-1], "malformed"),
        (sound("nsrtw"), b"V" + NSRTW_LEQ[1:], "malformed"),
        (sound("nsrtw"), NSRTW_LEQ[:20] + b"\2" + NSRTW_LEQ[21:], "weighting"),
        (NUMBER, "online", "malformed"),
        (LORA, CHIRPSTACK.replace("LA", "LC"), "weighting"),
        (LORA, '{"object": {"battery": 100}}', "missing"),
        (LORA, '{"object": {"LAeq": 50}}', "time"),
        (LORA, '{"object": {"LAeq": {}}}', "malformed"),
        (LINES, "m " + 'a="' * 300_000, "malformed"),
        (LINES, DNMS * 101, "size"),
        (wind("weewx"), '{"dateTime": "1.0", "windSpeed": "3.0"}', "unit"),
        (wind(), '{"speed": 3}', "missing"),
        (wind(time_field="t"), '{"wind_speed": 3}', "time"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_is_counted_by_cause_and_explained_in_one_short_line(settings, payload, cause):
    bench = Bench(a=settings).send(payload, payload)
    assert (bench.rows, bench.delivery.wind, bench.refused) == ([], [], {("a", cause): 2})
    assert bench.explanations[0].isprintable()
    assert len(bench.explanations[0]) < 300


@pytest.mark.filterwarnings("error")
def test_absurd_numbers_are_passed_on_to_be_counted_and_spare_their_neighbours():
    bench = Bench(a=sound()).send(
        '{"t": 0, "laeq": [60, NaN, null, -Infinity, 850]}', '{"t": 0, "dt": 1e999, "laeq": 1}'
    )
    np.testing.assert_equal(bench.delivery.samples.level, [60, math.nan, -math.inf, 850, 1])
    for payload, level in [("nan", math.nan), ("None", math.nan), ("-inf", -math.inf)]:
        np.testing.assert_equal(Bench(a=NUMBER).send(payload).delivery.samples.level, [level])


def test_a_bad_line_spares_the_others():
    bench = Bench(a=LINES).send(DNMS + "what?\n" + DNMS)
    assert (len(bench.rows), bench.refused) == (2, {("a", "malformed"): 1})


def test_other_messages_of_a_device_are_no_fault_once_its_field_was_found():
    assert Bench(a=LINES).send(DNMS, DNMS.replace("_2nd", "")).refused == {}


def test_readings_are_marked_as_estimates_on_request():
    bench = Bench(a=sound("number", interval=1, estimated=True)).send("50")
    assert bench.delivery.samples.flags.tolist() == [Flag.ESTIMATED]


@pytest.mark.parametrize("utc", ["2025-10-26T00:30:00Z", "2025-10-26T01:30:00Z"])
def test_a_local_time_in_the_repeated_hour_is_the_one_near_its_arrival(utc):
    moment = datetime.fromisoformat(utc).timestamp()
    assert Bench(a=sound()).send('{"t": "2025-10-26T02:30:00", "laeq": 50}', now=moment + 2).rows[0][0] == moment


def test_a_replayed_message_counts_only_with_a_time_of_its_own():
    bench = Bench(a=sound(), b=sound("json", field="laeq", interval=1), mast=wind())
    bench.send('{"t": 5, "laeq": 50, "wind_speed": 1}', replayed=True)
    assert (bench.rows, bench.refused) == ([(5, 0.5, 50)], {("b", "undated"): 1, ("mast", "undated"): 1})


@pytest.mark.parametrize(("interval", "jitter"), [(0.5, 2), (60, 20)])
def test_levels_stamped_on_arrival_are_gapless_under_jitter(interval, jitter):
    bench, chance = Bench(a=sound("number", interval=interval)), random.Random(1)
    arrivals = sorted(NOW + step * interval + chance.uniform(0, jitter) for step in range(300))
    starts = [bench.send("50", now=now).rows[0][0] for now in arrivals]
    np.testing.assert_allclose(np.diff(starts), interval, atol=1e-6)


def test_a_lost_message_leaves_a_gap_a_repeat_is_refused_and_a_stepped_clock_is_followed():
    bench = Bench(a=NUMBER)
    rows = [bench.send("50", now=now).rows for now in (1000, 1061, 1181, 1190, 1240, 500, 559)]
    assert [each[0][0] if each else None for each in rows] == [940, 1000, 1121, None, 1181, 440, 500]


def test_a_state_repeated_on_connecting_does_not_displace_the_next():
    bench = Bench(meter=NUMBER)
    rows = [
        bench.send(level, now=NOW + delay).rows for level, delay in (("50", 0), ("50", 35), ("85", 60), ("85", 119))
    ]
    assert rows == [[(NOW - 60, 60, 50)], [], [(NOW, 60, 85)], [(NOW + 60, 60, 85)]]


def test_patterns_that_would_bring_an_untimed_level_twice_are_refused():
    untimed = sound("number", "x/+/leq", interval=1)
    Bench(one=untimed, other=sound(topic="x/+/max"), wider=sound(topic="x/#"), apart=sound(topic="y/+"))
    with pytest.raises(InputError, match="partly overlap"):
        Bench(one=untimed, other=sound(topic="x/a/+"))


def test_each_terminal_of_a_fleet_has_its_own_arrival_times():
    bench = Bench(fleet=sound("number", "{terminal}/leq", interval=60))
    assert bench.send("50", topic="a/leq").rows == bench.send("50", topic="b/leq").rows == [(NOW - 60, 60, 50)]


@pytest.mark.parametrize(
    ("topic", "origins"),
    [
        ("nmt/roof/leq", [("own", "own")]),
        ("nmt/Čačak 1/leq", [("fleet", "Čačak 1")]),
        ("nmt/x/y", [("rest", "rest")]),
        ("other", []),
        ("nmt/" + "x" * 600, []),
    ],
)
def test_the_most_specific_entry_takes_a_topic(topic, origins):
    bench = Bench(rest=sound(topic="nmt/#"), fleet=sound(topic="nmt/{terminal}/leq"), own=sound(topic="nmt/roof/leq"))
    assert bench.send('{"t": 1, "laeq": 50}', topic=topic).origins == origins
    assert bench.refused == ({} if origins else {("mqtt", "topic"): 1})


def test_wind_under_a_fleets_pattern_is_not_held_against_the_fleet():
    bench = Bench(fleet=sound(topic="nmt/{terminal}"), mast=wind(topic="nmt/wind"))
    bench.send('{"wind_speed": 1}', topic="nmt/wind")
    assert (len(bench.delivery.wind), bench.refused) == (1, {})


def test_match_shares_a_topic_out():
    entries = {f"t{n}": sound("json", field="l", interval=1, match={"id": str(n), "on": "true"}) for n in range(50)}
    messages = [json.dumps({"id": each, "on": True, "l": 50}) for each in (7, "42", 99, [7])]
    bench = Bench(**entries).send(*messages)
    assert ([name for _, name in bench.origins], bench.refused) == (["t7", "t42"], {})
    assert Bench(mast=STATION).send(RTL_433.replace("12345", "54321")).delivery.wind == []


@pytest.mark.parametrize("topics", [("a", "a"), ("a/{terminal}", "a/+")])
def test_two_terminals_cannot_take_the_same_messages(topics):
    with pytest.raises(InputError, match="'one' and 'two' would take the same messages"):
        Bench(one=sound(topic=topics[0]), two=sound(topic=topics[1]))


splices = st.binary(max_size=8) | st.sampled_from(
    [b"null", b"[", b"{}", b"1e999", b"-", b'"', b"NaN", b"\\", b"9" * 400]
)


@pytest.mark.parametrize(("settings", "payload"), [case[:2] for case in SOUND + WIND])
@given(place=st.floats(0, 1), cut=st.integers(0, 12), splice=splices)
def test_a_damaged_message_is_understood_or_refused_and_spares_the_next(settings, payload, place, cut, splice):
    payload = payload.encode() if isinstance(payload, str) else payload
    at = int(place * len(payload))
    bench = Bench(a=settings, good=sound(topic="good"))
    bench.decoder.take(messages_of([("t", payload[:at] + splice + payload[at + cut :])]), NOW)
    bench.send('{"t": 1, "laeq": 50}', topic="good")
    assert (bench.origins[-1], bench.rows[-1]) == (("good", "good"), (1, 0.5, 50))
    assert not [each for each in bench.explanations if "cannot be read" in each]  # the last resort, for faults of ours


NUMBERS = ["7", "0", "0.5", "61.50", "61.123456789012345", "61.1234567890123456", "9007199254740993", "6e1", "-3"]
NO_NUMBERS = ["null", "061", "61.", ".5", "6.1.5", "[50, 51]", "x", "", '"61"', "61}", "61 "]
LEVELS = st.sampled_from([*NUMBERS, *NO_NUMBERS, '61.5, "dt": 1', '61.5, "lafmax": 70']) | st.floats(30, 99).map(repr)
FORMS = st.sampled_from(
    [
        '{{"t":{},"laeq":{}}}',
        '{{"t": {}, "dt": 0.5, "laeq": {}}}',
        '{{"t": {}, "dt": 1, "laeq": {}}}',
        '{{"t": {}, "dt": 0, "laeq": {}}}',
        '{{"t": {}, "dt": x, "laeq": {}}}',
        '{{"t": {}, "laeq": {}',
        '{{"t": {}, "la eq": {}}}',
    ]
)
USUAL = '{{"t": {}, "laeq": {}}}'
STEPS = st.sampled_from([0.5, 0.5, 0.5, 0.5, 0.52, 1, 0, -0.5, 3600])
MESSAGES = st.tuples(st.sampled_from("ab"), STEPS, st.just(USUAL) | FORMS, st.just("60") | LEVELS)


def quick_and_long(lots, **settings):
    """A fleet of two is too small to have its single levels taken at once."""
    benches = [Bench(fleet=sound(topic="n/{terminal}", max_terminals=size, **settings)) for size in (1000, 2)]
    for now, published, replayed in lots:
        quick, long = (bench.send_all(published, now=now, replayed=replayed) for bench in benches)
        assert quick.by_origin == long.by_origin
        assert (quick.refused, quick.problems) == (long.refused, long.problems)
    return benches[0]


@given(st.lists(st.tuples(st.lists(MESSAGES, min_size=1, max_size=8), st.booleans()), max_size=10), st.booleans())
def test_single_levels_that_are_taken_at_once_give_what_the_long_way_gives(lots, estimated):
    times, sent = dict.fromkeys("ab", NOW), []
    for messages, replayed in [([(name, 0.5, USUAL, "60") for name in "ab"], False), *lots]:
        published = []
        for name, step, form, level in messages:
            times[name] += step
            published.append((f"n/{name}", form.format(times[name], level)))
        sent.append((times[name] + 0.6, published, replayed))
    quick_and_long(sent, estimated=estimated)


@pytest.mark.parametrize("level", NUMBERS + NO_NUMBERS)
def test_a_single_level_is_read_as_json_has_it(level):
    published = [[("n/a", USUAL.format(NOW, 60))], [("n/a", USUAL.format(NOW + 0.5, level))]]
    quick_and_long((NOW + 1, each, False) for each in published)


def test_a_clock_that_is_an_hour_behind_is_noticed_among_single_levels():
    lots = [
        (NOW + step / 2 + 3600 * (step > 9), [("n/a", USUAL.format(NOW + step / 2, 60))], False) for step in range(400)
    ]
    assert "1 hour behind" in quick_and_long(lots).problems["fleet", "a"]


def test_single_levels_go_on_when_too_many_topics_have_been_seen(monkeypatch):
    monkeypatch.setattr("leqd_drivers.mqtt.single_levels.CACHE_SIZE", 8)
    lots = [
        (NOW + step / 2, [(topic, USUAL.format(NOW + step / 2, 60)) for topic in ("n/a", f"n/x{step}")], False)
        for step in range(100)
    ]
    assert not quick_and_long(lots).problems


def test_single_levels_take_the_short_way_also_after_a_list(monkeypatch):
    bench = Bench(fleet=sound(topic="n/{terminal}")).send(f'{{"t": {NOW - 1}, "laeq": [50, 51]}}', topic="n/a")
    monkeypatch.delattr(PayloadDecoder, "decode")
    bench.send(USUAL.format(NOW, 52), f'{{"t":{NOW + 0.5},"dt":1,"laeq":53.25}}', topic="n/a")
    assert bench.rows == [(NOW, 0.5, 52), (NOW + 0.5, 1, 53.25)]


@pytest.mark.parametrize("others", [{}, {"mast": wind(topic="n/a/y")}])
def test_a_terminal_with_two_topics_keeps_the_order_of_its_levels(others):
    bench = Bench(fleet=sound(topic="n/{terminal}/+"), **others).send(USUAL.format(NOW, 50), topic="n/a/x")
    bench.send_all([("n/a/y", USUAL.format(NOW + 0.5, "9e1")), ("n/a/x", USUAL.format(NOW + 0.5, 40))])
    assert [level for *_, level in bench.rows] == [90, 40]
