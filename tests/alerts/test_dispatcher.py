import json
import subprocess

import pytest

from leqd.alerts import state as alert_state
from leqd.outputs.hooks import dispatcher as dispatching
from leqd.outputs.hooks.dispatcher import Dispatcher
from leqd.store import alerts
from support.alerts import Receiver
from support.mosquitto import Mosquitto

TERMINALS = {name: {"driver": "mqtt", "topic": name} for name in ("road", "yard")}


def settings(*hooks):
    return {
        "terminals": TERMINALS,
        "alerts": {"hooks": list(hooks), "thresholds": [{"lmax": 80, "window": 1}], "cooldown": 0},
    }


def bang(road, name="road"):
    """Fires and resolves."""
    road.send(road.now, [90, 50, 50], name=name)


def dispatcher_of(road):
    return Dispatcher(road.config.alerts.hooks[0], road.config.mqtt, road.live)


def drain(road, dispatcher):
    while not dispatcher.step(road.db):
        pass


def depths(road, *names):
    return [alerts.depth(road.db, f"hook {name}")[0] for name in names]


def test_retries_come_ever_less_often_under_one_id_and_keep_the_order(station, receiver):
    road = station("06 12:00", **settings({"name": "a", "webhook": receiver.url}))
    bang(road)
    bang(road, "yard")
    dispatcher, attempts = dispatcher_of(road), []
    receiver.answer = lambda alert: attempts.append(second) or 503
    for second in range(1200):  # noqa: B007
        dispatcher.step(road.db)
        road.tick(1)
    assert attempts == [0, 2, 6, 14, 30, 62, 126, 254, 510, 810, 1110]
    assert len({alert["id"] for alert in receiver.offered}) == 1
    assert "503" in road.live.health.problems()["hook a"]
    assert road.live.health.backlog == {"hook a": 4}

    receiver.answer = lambda alert: 200
    bang(road)  # news is worth an attempt at once
    drain(road, dispatcher)
    assert receiver.taken == road.news()
    assert (road.live.health.problems(), road.live.health.backlog) == ({}, {"hook a": 0})


def test_an_alert_that_is_declined_holds_up_only_its_own_series(station, receiver):
    road = station("06 12:00", **settings({"webhook": receiver.url}))
    bang(road)
    bang(road, "yard")
    receiver.answer = lambda alert: 400 if alert["terminal"] == "road" else 200
    dispatcher = dispatcher_of(road)
    drain(road, dispatcher)
    drain(road, dispatcher)
    assert [(a["terminal"], a["state"]) for a in receiver.offered] == [
        ("road", "firing"),
        ("yard", "firing"),
        ("yard", "resolved"),
    ]


def test_hooks_choose_their_kinds_and_terminals(station):
    hooks = {"all": {}, "yard": {"terminals": ["yard"]}, "faults": {"kinds": ["silent"]}}
    road = station("06 12:00", **settings(*({"name": n, "command": ["true"], **more} for n, more in hooks.items())))
    bang(road)
    bang(road, "yard")
    assert depths(road, *hooks) == [4, 2, 0]


def test_on_reload_a_named_hook_keeps_its_queue_and_a_new_one_gets_no_orphan(station):
    road = station("06 12:00", **settings({"name": "kept", "command": ["typo"]}, {"name": "gone", "command": ["true"]}))
    road.send(road.now, [90])
    road.reload(**settings({"name": "new", "command": ["true"]}, {"name": "kept", "command": ["true"]}))
    road.send(road.now, [50] * 20)
    road.wait()
    assert depths(road, "kept", "gone", "new") == [2, 0, 0]


@pytest.mark.parametrize(("days", "left"), [(0, 5), (8, 0)])
def test_the_queue_of_a_dead_hook_and_the_history_are_bounded(station, monkeypatch, days, left):
    monkeypatch.setattr(alert_state, "MOST_NOTIFICATIONS", 5)
    monkeypatch.setattr(alerts, "HISTORY", 7)
    road = station("06 12:00", **settings({"name": "dead", "command": ["false"], "kinds": ["threshold"]}))
    for _ in range(6):
        bang(road)
    road.wait(days * 86_400)
    assert depths(road, "dead") == [left]
    assert road.live.health.refused() == {"hook dead": {"undelivered": 12 - left}}
    assert len(alerts.recent(road.db, None, 100)) == 7


def test_a_large_fleet_has_a_longer_queue(station, monkeypatch):
    monkeypatch.setattr(alert_state, "MOST_NOTIFICATIONS", 5)
    road = station("06 12:00", **settings({"name": "dead", "command": ["false"], "kinds": ["threshold"]}))
    road.live.fleet.members |= dict.fromkeys(map(str, range(1000)), road.terminal("yard"))
    for _ in range(6):
        bang(road)
    assert depths(road, "dead") == [10]


@pytest.mark.parametrize(("keeps_for", "status", "connections"), [(None, 200, 8), (3, 200, 3), (99, 204, 1)])
def test_a_run_shares_its_connection_for_as_long_as_the_receiver_lets_it(
    station, monkeypatch, keeps_for, status, connections
):
    monkeypatch.setattr(dispatching, "_ONE_RUN", 600)
    with Receiver(lambda alert: status, keeps_for=keeps_for) as receiver:
        road = station("06 12:00", **settings({"webhook": receiver.url, "timeout": 60}))
        for _ in range(4):
            bang(road)
        dispatcher_of(road).step(road.db)
    assert receiver.taken == road.news()
    assert len({id(request.connection) for request in receiver.requests}) == connections
    assert road.live.health.problems() == {}


def test_a_run_logs_in_to_the_broker_once(station, monkeypatch, tmp_path):
    monkeypatch.setattr(dispatching, "_ONE_RUN", 600)
    with Mosquitto(tmp_path / "broker") as broker:
        session = f"mosquitto_sub -h 127.0.0.1 -p {broker.port} -t alerts -c -q 1 -i reader".split()
        subprocess.run([*session, "-E"], check=True)
        road = station("06 12:00", mqtt={"port": broker.port}, **settings({"mqtt": "alerts", "timeout": 60}))
        for _ in range(4):
            bang(road)
        dispatcher_of(road).step(road.db)
        lines = subprocess.check_output([*session, "-C", "8"], timeout=60).splitlines()
        assert list(map(json.loads, lines)) == road.news()
        assert broker.log.read_text().count("as leqd-alert-") == 1
