"""What the sender makes of each answer. The gateway stands in only for servers that cannot be installed."""

import base64
import gzip
import json
import socket
import threading
import time
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd.config.schema import Influx
from leqd.outputs.influx.client import Client, Unavailable, probe
from leqd.outputs.influx.lines import lines_of
from leqd.outputs.influx.points import Point
from leqd.outputs.influx.sender import Sender
from leqd.state.health import Health
from leqd.store import outbox
from support.history import ARCHIVE, DAY, END
from support.influxdb import LOGIN, InfluxDB

TOKEN = "t0ken-of-the-test=="
HOURS = 2 * 3 * 24


def drain(db, settings):
    health = Health()
    with closing(Sender(Influx(**settings), health)) as sender:
        while sender.send(db):
            pass
    assert outbox.waiting(db, Influx(**settings).reader) == 0
    return health.refused().get("influxdb", {})


def counts(influx):
    return {series["name"]: series["values"][0][1] for series in influx.series('SELECT count("unknown") FROM /^noise/')}


def set_aside(db):
    return db.execute("SELECT line, answer FROM set_aside").fetchall()


def version_2(gateway):
    return {"url": gateway.url, "bucket": "noise & co", "org": "Ville d'Été", "token": TOKEN}


@pytest.fixture
def everything(db, gateway):
    """The lines of an undisturbed delivery."""
    drain(db, {"url": gateway.url, "bucket": "undisturbed"})
    lines = set(gateway.stored)
    gateway.stored.clear()
    gateway.requests.clear()
    assert sum(each.startswith("noise_hour,") for each in lines) == HOURS
    return lines


@pytest.mark.parametrize("name", ['a"b', '"a', "a b,c=d", "'", "=", ",", 'a ="b', "#a", "道路 🚗", "a\u00a0b", "time"])
def test_names_and_texts_stay_text(server, name):
    text = f'{name} \\" \\n\\'
    with closing(Client(Influx(**server.section))) as client:
        client.write(
            lines_of([Point("names", {"terminal": name, "text": text, "number": at}, at) for at in (1, 2)], "i")
        )
    rows = [row for row in server.rows("SELECT * FROM names") if row["terminal"] == name]
    assert [(row["text"], row["number"]) for row in rows] == [(text, 1), (text, 2)]


@given(st.text('a,":=[{}\\ null', max_size=6))
def test_a_text_may_hold_the_marks_of_json_and_of_the_line(server, text):
    with closing(Client(Influx(**server.section))) as client:
        client.write(lines_of([Point("texts", {"terminal": "a", "first": text, "n": 1.5, "last": text}, 1)], "i"))
    assert server.rows('SELECT "first", n, "last" FROM texts') == [{"time": 1, "first": text, "n": 1.5, "last": text}]


def test_a_token_of_name_and_password_finds_the_old_api(influx, db):
    drain(db, {"url": f"{influx.url}/", "bucket": "noise/autogen", "token": ":".join(LOGIN.values())})
    assert counts(influx)["noise_hour"] == HOURS


def test_a_body_that_is_too_large_is_halved(db, tmp_path, everything):
    with InfluxDB(tmp_path / "influxdb", HTTP_MAX_BODY_SIZE=8000) as influx:
        with pytest.raises(OSError, match="413"):
            influx.write("\n".join(sorted(everything)[:200]))
        assert drain(db, influx.section) == {}
        assert sum(counts(influx).values()) == len(everything)


def test_one_poisoned_point_is_set_aside_until_a_rebuild(influx, db, everything):
    # A type is fixed per shard, which is a week from Monday. Only this point of the last week has a number there.
    influx.write(f"noise_outlook,terminal=other outlook_note=1 {END * 1000}")
    db.execute(
        "UPDATE records SET body = json_set(body, '$.outlook_note', NULL) WHERE kind = 'outlook' AND body LIKE ?",
        (f'%"{ARCHIVE}"%',),
    )
    assert drain(db, influx.section) == {"rejected": 1}
    ((poisoned, answer),) = set_aside(db)
    assert poisoned.startswith("noise_outlook,terminal=O'Brien")
    assert "field type conflict" in answer
    assert sum(counts(influx).values()) == len(everything) - 1

    influx.series("DROP MEASUREMENT noise_outlook")
    outbox.rewind(db, Influx(**influx.section).reader)
    assert drain(db, influx.section) == {}
    assert sum(counts(influx).values()) == len(everything)
    assert set_aside(db) == []


def test_points_beyond_the_retention_are_counted_and_hold_nothing_up(influx, db, everything):
    influx.series("ALTER RETENTION POLICY autogen ON noise DURATION 7d")
    assert drain(db, influx.section) == {"too-old": len(everything)}
    assert set_aside(db) == []


@pytest.mark.parametrize(
    ("status", "message", "stores_the_rest"),
    [
        (422, "partial write: dropped {0} points outside retention policy of duration 24h0m0s dropped={0}", True),
        (
            403,
            "data in table noise_hour is outside of the retention period: minimum acceptable timestamp is "
            "2025-05-31T07:59:59.178479165+00:00, but observed timestamp 2025-05-31T07:00:00+00:00 is older.",
            False,
        ),
        (400, "no data written: a point is outside of the retention period", False),
    ],
)
def test_newer_servers_say_too_old_in_other_words(gateway, db, everything, status, message, stores_the_rest):
    old = {each for each in everything if int(each.rpartition(" ")[2]) < (END - 3 * DAY + 3600) * 1000}

    def answer(request):
        if not (count := len(old.intersection(request.lines))):
            return 204, b""
        gateway.stored.update(set(request.lines) - old if stores_the_rest else ())
        return status, json.dumps({"message": message.format(count)}).encode()

    gateway.answer = answer
    assert drain(db, version_2(gateway)) == {"too-old": len(old)}
    assert (gateway.stored, set_aside(db)) == (everything - old, [])
    assert len(gateway.requests) < 10 or status == 400


def test_a_slow_link_gets_smaller_batches_and_then_everything(influx, db, everything, monkeypatch):
    """Like 64 kbit/s against the real timeout of 10 s, the link passes in its time a part of what is first tried."""
    monkeypatch.setattr("leqd.outputs.influx.client._TIMEOUT_MS", 400)

    def copy(source, target, pause):
        with suppress(OSError), source, target:
            while data := source.recv(1000):
                time.sleep(pause * len(data))
                target.sendall(data)

    def throttle(listener):
        with suppress(OSError):
            while near := listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", influx.port))
                for way in ((near, far, 1 / 30_000), (far, near, 0)):
                    threading.Thread(target=copy, args=way, daemon=True).start()

    health, problems = Health(), set()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=throttle, args=(listener,), daemon=True).start()
        settings = Influx(**influx.section | {"url": f"http://127.0.0.1:{listener.getsockname()[1]}"})
        with closing(Sender(settings, health)) as sender:
            while outbox.waiting(db, settings.reader):
                sender.step(db)
                problems.update(health.problems().values())
    assert any("smaller batches" in problem for problem in problems)
    assert (sum(counts(influx).values()), health.problems()) == (len(everything), {})


def test_headlines_come_before_budgets_and_a_restart_loses_neither(gateway, db, everything, monkeypatch):
    monkeypatch.setattr("leqd.outputs.influx.sender._MOST_RECORDS", 100)
    tables = {each for each in everything if each.startswith(("noise_budget", "noise_window"))}
    with closing(Sender(Influx(**version_2(gateway)), Health())) as sender:
        while gateway.stored.isdisjoint(tables):
            assert sender.send(db)
    assert everything - tables < gateway.stored < everything
    drain(db, version_2(gateway))
    assert gateway.stored == everything


def test_any_field_gives_a_good_line(server):
    values = {
        "terminal": "back\\slash\n",
        "bands": {"31.5": -1.5, "1000": None, "odd, key=%s": {"deep": 1e20}},
        "tones": [100, 31.5],
        "none": [],
        "table": [{"name": 'say "a"', "add": 5}],
        "time": 1,
        "long": "é" * 100_000,
    }
    with closing(Client(Influx(**server.section))) as client:
        client.write(lines_of([Point("shapes", values, 1), Point("bare", {"terminal": "a", "b": None}, 1)], "i"))
    (row,) = server.rows("SELECT * FROM shapes")
    assert json.loads(row.pop("table")) == values["table"]
    assert row == {
        **{"time": 1, "terminal": "back_slash_", "instance": "i", "unknown": "bands_1000", "long": "é" * 16_000},
        **{"bands_31.5": -1.5, "bands_odd__key__s_deep": 1e20, "tones": "100 31.5", "none": ""},
    }


def test_a_user_who_may_only_read_and_an_unknown_policy_keep_the_records(influx, db):
    influx.series("CREATE USER reader WITH PASSWORD 'only reads'")
    influx.series("GRANT READ ON noise TO reader")
    faults = {"403": {"username": "reader", "password": "only reads"}, "retention policy": {"bucket": "noise/none"}}
    for words, fault in faults.items():
        settings = Influx(**influx.section | fault)
        with closing(Sender(settings, Health())) as sender, pytest.raises(Unavailable, match=words):
            sender.send(db)
        assert outbox.cursor(db, settings.reader) == 0


def test_version_2_gets_token_org_and_precision(gateway, db, everything):
    drain(db, version_2(gateway))
    assert gateway.stored == everything
    for request in gateway.requests:
        assert request.path == "/api/v2/write"
        assert request.query == {"org": "Ville d'Été", "bucket": "noise & co", "precision": "ms"}
        assert request.authorization == f"Token {TOKEN}"


def test_a_password_goes_to_the_old_api_which_is_where_version_2_takes_it(gateway):
    assert probe(Influx(url=gateway.url, bucket="noise", username="žana", password="a:b c")) is None
    (request,) = gateway.requests
    assert (request.path, request.query) == ("/write", {"db": "noise", "precision": "ms"})
    assert base64.b64decode(request.authorization.removeprefix("Basic ")).decode() == "žana:a:b c"


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (422, "partial write: field type conflict"),
        (400, "partial write: field type conflict: … dropped=1 for database: noise for retention policy: autogen"),
        (
            400,
            "partial write: dropped 0 points outside retention policy of duration 1h and 1 points outside write window",
        ),
        (400, "unable to parse"),
        (500, "partial write: conflict"),
    ],
)
def test_the_search_for_a_bad_line_survives_a_quota(gateway, db, everything, status, message):
    """Every fourth request meets the quota, so a search that began anew each time would never end."""
    poisoned = min(each for each in everything if each.endswith(f" {(END - DAY) * 1000}"))

    def answer(request):
        if len(gateway.requests) % 4 == 0:
            return 429, b'{"code":"too many requests"}', ("Retry-After", "42")
        return (status, json.dumps({"message": message}).encode()) if poisoned in request.lines else (204, b"")

    gateway.answer = answer
    health = Health()
    with closing(Sender(Influx(**version_2(gateway)), health)) as sender:
        waits = [sender.step(db) for _ in range(20)]
    assert waits[0] == 42
    assert {each for each in gateway.stored if not each.startswith("leqd_check")} == everything - {poisoned}
    assert [each for each, _ in set_aside(db)] == [poisoned]
    assert (health.problems(), health.backlog) == ({}, {"influxdb": 0})


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((200, b"<html>Sign in to the guest network</html>"), "not as InfluxDB does"),
        ((200, b""), "not as InfluxDB does"),
        ((200, "<html>Accès refusé</html>".encode("latin-1")), "not as InfluxDB does"),
        ((302, b"", ("Location", "/login")), "not as InfluxDB does"),
        ((400, b'{"code":"invalid","message":"Please provide either orgID or org"}'), "orgID or org"),
        ((401, b'{"code":"unauthorized"}'), "the login is refused"),
        ((404, b'{"code":"not found","message":"bucket not found"}'), "has no bucket"),
        ((404, b"404 page not found"), "`url`"),
        ((413, b"<html>Too large</html>"), "413"),
        ((502, f"bad gateway for Token {TOKEN}".encode()), "bad gateway for Token ***"),
        ((503, b"", ("Retry-After", "Fri, 31 Dec 2100 23:59:59 GMT")), "503"),
    ],
)
def test_what_is_no_lines_fault_keeps_every_record_and_is_soon_tried_again(gateway, db, everything, answer, words):
    settings, health = Influx(**version_2(gateway)), Health()
    working, gateway.answer = gateway.answer, lambda request: answer
    assert words in probe(settings)
    with closing(Sender(settings, health)) as sender:
        assert max(sender.step(db) for _ in range(8)) == 10
        assert words in health.problems()["influxdb"]
        assert health.backlog["influxdb"] == db.value("SELECT count(*) FROM records")
        gateway.answer = working
        while sender.step(db) == 0:
            pass
    assert (gateway.stored, set_aside(db), health.problems()) == (everything, [], {})


def test_tls_to_a_plain_port_is_explained(server):
    assert "TLS" in probe(Influx(url=server.url.replace("http", "https"), bucket="noise"))


def test_lines_are_compressed_only_for_another_machine(influx, db, everything, monkeypatch):
    sizes, compress = [], gzip.compress
    monkeypatch.setattr(gzip, "compress", lambda body, level: sizes.append(len(body)) or compress(body, level))
    Client(Influx(**influx.section)).write(["other x=1"])
    assert not sizes
    monkeypatch.setattr("leqd.outputs.influx.client._THIS_MACHINE", ())
    assert drain(db, influx.section) == {}
    assert sizes
    assert sum(counts(influx).values()) == len(everything)


def test_it_is_busy_only_while_the_server_takes_full_batches(db, gateway, monkeypatch):
    monkeypatch.setattr("leqd.outputs.influx.sender._MOST_RECORDS", 16)
    with closing(Sender(Influx(url=gateway.url, bucket="noise"), Health())) as sender:
        sender.step(db)
        assert sender.is_busy
        while sender.step(db) == 0:
            pass
        assert not sender.is_busy
