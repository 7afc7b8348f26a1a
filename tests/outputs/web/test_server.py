"""The HTTP server and its public routes."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from leqd.config.load import load
from leqd.ledger.clock import Clock
from leqd.outputs.web import downloads
from leqd.outputs.web.server import WebServer
from leqd.service.pipeline import Pipeline
from leqd.state.live import STORE
from leqd.store.database import Database
from leqd_drivers.http.server import Response, url_for
from support.daemon import Daemon, native, write_config
from support.mosquitto import Mosquitto
from support.processes import eventually, free_port


@pytest.fixture
def live(tmp_path):
    config = load(write_config(tmp_path, terminals={"archive": {"driver": "file"}}))
    with closing(Database.open(config.state_dir, create=True)) as db:
        yield Pipeline(db, config, Clock()).live


@pytest.fixture
def server(live):
    with closing(WebServer(("127.0.0.1", 0), live)) as server:
        yield server


def ask(server, path, method="GET", **headers):
    with closing(HTTPConnection(urlsplit(server.url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return SimpleNamespace(status=answer.status, headers=answer.headers, text=answer.read().decode())


def test_the_health_check_fails_with_the_store_but_not_with_an_output(server, live):
    live.health.link("influxdb", "down")
    assert (answer := ask(server, "/healthz")).status == 200
    assert answer.text == "ok\n"
    live.health.link(STORE, "the disk is full")
    assert (answer := ask(server, "/healthz")).status == 503
    assert answer.text == "the disk is full\n"


def test_it_is_read_only_and_serves_no_other_files(server):
    assert [ask(server, "/", method).status for method in ("POST", "PUT", "DELETE")] == [501] * 3
    assert [ask(server, path).status for path in ("/page/../routes.py", "/page/", "/leqd.sqlite")] == [404] * 3
    assert int(ask(server, "/", "HEAD").headers["Content-Length"]) == len(ask(server, "/").text.encode())


@pytest.mark.parametrize(("path", "method"), [("/", "GET"), ("/nothing", "GET"), ("/", "POST")])
def test_every_answer_forbids_foreign_and_inline_content(server, path, method):
    policy = ask(server, path, method).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("LOCALHOST", 200),
        ("[::1]:8780", 200),
        ("noise.example", 403),
        ("127.0.0.1.example", 403),
        ("[", 403),
    ],
)
def test_on_loopback_it_answers_only_to_loopback_names(server, host, status):
    assert ask(server, "/api/status", Host=host).status == status


def test_it_listens_on_ipv6(live):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with closing(WebServer(("::1", 0), live)) as server:
        assert server.url.startswith("http://[::1]:")
        assert ask(server, "/healthz").status == 200


def test_a_long_download_delays_neither_the_page_nor_the_health_check(server, monkeypatch):
    started, done = threading.Event(), threading.Event()

    def endless(live, query):
        started.set()
        done.wait(60)
        return Response.plain(HTTPStatus.OK, "at last")

    monkeypatch.setitem(downloads.ROUTES, "/api/records", endless)
    with ThreadPoolExecutor(8) as clients:
        waiting = [clients.submit(ask, server, "/api/records") for _ in range(8)]
        assert started.wait(60)
        assert [ask(server, path).status for path in ("/healthz", "/")] == [200, 200]
        assert not any(each.done() for each in waiting)
        done.set()


def test_what_a_working_source_warns_of_is_a_note_on_the_page(server, live):
    live.health.warn("archive", "only <LAeq> is used; see `leqd check`")
    for path in ("/", "/?terminal=archive"):
        assert "only &lt;LAeq&gt; is used; see <code>leqd check</code>" in ask(server, path).text


def test_a_store_that_cannot_be_read_fails_only_the_page(server, live):
    live.config.state_dir.rename(live.config.state_dir.with_name("moved"))
    assert (answer := ask(server, "/")).status == 503
    assert "the store cannot be read" in answer.text
    assert ask(server, "/api/status").status == 200


def test_metrics_count_what_the_daemon_was_sent(tmp_path):
    name = 'Niš "east"'

    def scraped():
        families = text_string_to_metric_families(daemon.get("/metrics")[1])
        return {(each.name, *sorted(each.labels.values())): each.value for one in families for each in one.samples}

    with Mosquitto(tmp_path / "broker", "log_type all") as broker:
        config = write_config(
            tmp_path,
            terminals={name: {"driver": "mqtt", "topic": "nmt"}, "archive": {"driver": "file"}},
            mqtt={"port": broker.port},
            influxdb={"url": f"http://127.0.0.1:{free_port()}", "bucket": "noise"},
        )
        with Daemon(config) as daemon:
            daemon.subscribed(broker)
            start = int(time.time()) - 7200
            good = native(start, [60, 61, 62])
            broker.publish(("nmt", each) for each in (good, good, native(start + 10, [850, 850])))
            eventually(lambda: daemon.status()["terminals"][name]["refused"])
            [cause] = daemon.status()["terminals"][name]["refused"]
            eventually(lambda: scraped().get(("leqd_link_up", "influxdb")) == 0)
            metrics = scraped()
            latest = time.time()

    assert metrics["leqd_samples_total", name] == 3
    assert metrics["leqd_repeats_total", name] == 3
    assert metrics["leqd_refused_total", *sorted([name, cause])] == 2
    assert 7198 < metrics["leqd_lag_seconds", name] <= latest - start
    assert metrics["leqd_uncalibrated", name] == 0
    assert ("leqd_outbox_depth", "influxdb") in metrics
    assert metrics["leqd_link_up", "mqtt"] == metrics["leqd_healthy",] == 1
    assert not {("leqd_link_up", "archive"), ("leqd_lag_seconds", "archive")} & metrics.keys()


def test_the_url_of_every_address_is_one_that_a_browser_opens():
    urls = [url_for(host, 80) for host in ("0.0.0.0", "::", "pi.local")]
    assert urls == ["http://127.0.0.1:80", "http://[::1]:80", "http://pi.local:80"]
