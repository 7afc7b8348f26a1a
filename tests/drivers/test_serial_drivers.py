"""Each driver against its simulator, on a pseudo-terminal and behind a box. They all run at once, to save time."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from threading import Event

import pytest

from leqd_drivers import Flag
from leqd_drivers.simulators import MODELS, meters
from leqd_drivers.simulators.device import Simulator
from support.acquisition import acquiring, joined, overlap
from support.processes import eventually, free_port
from support.ptys import behind_a_box, plugged_in

WIND = ("nmea", "wxt")
SIMULATORS = {driver: model.load() for driver, model in MODELS.items()}
NAMES = [f"{driver}-{link}" for driver in MODELS for link in ("pty", "box") if (driver, link) != ("gm1356", "box")]


def entry(driver, port):
    return {"driver": driver, "port": str(port)} | ({"preset": "cwt-uwd"} if driver == "modbus" else {})


@pytest.fixture(scope="module")
def replugged(tmp_path_factory):
    """What was acquired from devices that were unplugged, and came back with other values."""
    folder = tmp_path_factory.mktemp("ports")
    boxes = {}
    terminals, wind = {}, {}

    @contextmanager
    def all_plugged_in(value):
        stop = Event()
        with ExitStack() as stack:
            for driver, simulator in SIMULATORS.items():
                surroundings = (lambda _: value, lambda _: (value / 10, 282))
                stack.enter_context(plugged_in(simulator(*surroundings), folder / driver, stop))
                boxes[driver] = stack.enter_context(behind_a_box(simulator(*surroundings), boxes.get(driver, 0), stop))
            yield

    def settled(name, value):
        if name in wind:
            return any(reading.speed == value / 10 for reading in sink.wind[name])
        latest = sink.samples[name][-3:]
        return [sample.level for sample in latest] == [pytest.approx(value)] * 3 and joined(latest)

    with ExitStack() as running:
        with all_plugged_in(54.0):
            for driver in SIMULATORS:
                section = wind if driver in WIND else terminals
                section[f"{driver}-pty"] = entry(driver, folder / driver)
                if f"{driver}-box" in NAMES:
                    section[f"{driver}-box"] = entry(driver, f"socket://127.0.0.1:{boxes[driver]}")
            sink = running.enter_context(acquiring(terminals, wind))
            for name in NAMES:
                eventually(lambda name=name: settled(name, 54.0))
        eventually(lambda: all(sink.links[name][-1] for name in NAMES))
        with all_plugged_in(102.0):
            for name in NAMES:
                eventually(lambda name=name: settled(name, 102.0))
            running.close()
    return sink


@pytest.mark.parametrize("name", NAMES)
def test_a_driver_reads_its_device_and_survives_a_replug(replugged, name):
    driver = name.split("-")[0]
    if driver in WIND:
        assert {reading[2:] for reading in replugged.wind[name]} == {(5.4, 282, False), (10.2, 282, False)}
    else:
        samples = replugged.samples[name]
        assert {round(sample.level, 4) for sample in samples} == {54.0, 102.0}
        assert {sample.flags for sample in samples} == {0 if driver in ("xl2", "nsrt", "svantek") else Flag.ESTIMATED}
        assert not overlap(samples)
        assert not any(joined(pair) for pair in pairwise(samples) if abs(pair[0].level - pair[1].level) > 1)
    assert ("refuses the connection" if name == "modbus-box" else "broke; check the cable") in replugged.complaints(
        name
    )
    assert replugged.links[name].count(None) >= 2


class Babble(Simulator):
    """What any device sounds like at the wrong baud rate."""

    def speak(self):
        return b"\x80\xf8\x00x\xfe\r\n\xe0"


class Svan979(meters.Svantek):
    """`a` is the running cycle and `c` the last second, while `i` has no time."""

    def results(self, kind):
        return {"a": {"C": 1, "T": self.elapsed(), "R": 70}, "c": {"v": 3, "V": 0, "R": 65.4}, "i": {"S": 80}}[kind]


class Terse(meters.Svantek):
    """It ignores a question about its settings."""

    def answer(self, command):
        return "" if command.startswith("#1") else super().answer(command)


class Foreign(meters.Svantek):
    """It pushes a field that was not asked for."""

    def speak(self):
        return super().speak().replace(b"#R,", b"#R,7,")


class OldXl2(meters.Xl2):
    def answer(self, command):
        return "" if "RTA" in command or "LAFMAX" in command else super().answer(command)


class Older(meters.Svantek):
    def answer(self, command):
        return f"{command[:2]},?;" if "v?" in command or "F?" in command else super().answer(command)


class NoOption(meters.Rion):
    def answer(self, command):
        return "R+0001\r\n$"


class Asked(Simulator):
    def hear(self, data):
        return b"654\n" * data.count(b"?\n")


class Forgetful(meters.Nsrt):
    def _read(self, what):
        self.weighting = b"\x00"
        return super()._read(what)


def steady(_):
    return 65.4


def tapped(simulator):
    simulator.heard, hear = bytearray(), simulator.hear
    simulator.hear = lambda data: simulator.heard.extend(data) or hear(data)
    return simulator


CASES = {
    "silent dt8852": ({"driver": "dt8852"}, Simulator()),
    "silent xl2": ({"driver": "xl2"}, Simulator()),
    "silent modbus": ({"driver": "modbus", "register": 0}, Simulator()),
    **{f"babbling {driver}": (entry(driver, ""), Babble()) for driver in ("line", "dt8852", "rion", "bswa", "xl2")},
    "babbling modbus": ({"driver": "modbus", "register": 0, "timeout": 1}, Babble()),
    "babbling nsrt": ({"driver": "nsrt"}, Babble()),
    "xl2 without option": ({"driver": "xl2"}, meters.Xl2(options="EAP")),
    "xl2 without any option": ({"driver": "xl2"}, meters.Xl2(options="")),
    "xl2 running": ({"driver": "xl2"}, meters.Xl2()),
    "xl2 stopped": ({"driver": "xl2"}, meters.Xl2(state="STOPPED")),
    "xl2 paused": ({"driver": "xl2"}, meters.Xl2(state="PAUSED")),
    "xl2 left alone": ({"driver": "xl2", "start_measurement": False}, meters.Xl2(state="STOPPED")),
    "nsrt on A": ({"driver": "nsrt"}, meters.Nsrt()),
    "nsrt on C": ({"driver": "nsrt"}, meters.Nsrt(weighting=b"\x00")),
    "nsrt stuck on C": ({"driver": "nsrt"}, Forgetful()),
    "rion without option": ({"driver": "rion"}, NoOption()),
    "svantek stopped": ({"driver": "svantek"}, meters.Svantek(faults=["stopped"])),
    "svantek stopped and polled": ({"driver": "svantek"}, meters.Svantek(faults=["stopped", "polled-only"])),
    "svantek 977d": ({"driver": "svantek"}, meters.Svantek(steady)),
    "svantek 973": ({"driver": "svantek"}, meters.Svantek(steady, faults=["polled-only"])),
    "svantek 979": ({"driver": "svantek"}, Svan979(faults=["polled-only"])),
    "svantek foreign": ({"driver": "svantek"}, Foreign(steady)),
    "svantek terse": ({"driver": "svantek"}, Terse(steady)),
    "xl2 old": ({"driver": "xl2"}, OldXl2(steady)),
    "xl2 weighted": ({"driver": "xl2"}, meters.Xl2(faults=["weighted-bands"])),
    "xl2 without bands": ({"driver": "xl2", "bands": False}, meters.Xl2()),
    "silent gm1356": ({"driver": "gm1356"}, Simulator()),
    "silent svantek": ({"driver": "svantek"}, Simulator()),
    **{
        f"{driver} {fault}": ({"driver": driver}, SIMULATORS[driver](faults=[fault]))
        for driver, model in MODELS.items()
        for fault in model.faults
        if fault in ("c-weighting", "hold") and driver != "nsrt"
    },
    "svantek older": ({"driver": "svantek", "value": "level"}, Older(steady)),
    "line polled": ({"driver": "line", "request": "?\n", "scale": 0.1}, Asked()),
}


@pytest.fixture(scope="module")
def sink(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ports")
    (folder / "file").touch()
    stop = Event()
    with ExitStack() as stack:
        terminals = {
            name: keys | {"port": stack.enter_context(plugged_in(tapped(simulator), folder / name, stop))}
            for name, (keys, simulator) in CASES.items()
        }
        terminals["missing"] = entry("line", folder / "missing")
        terminals["not a port"] = entry("line", folder / "file")
        terminals["no box"] = entry("line", f"socket://127.0.0.1:{free_port()}")
        yield stack.enter_context(acquiring(terminals))


@pytest.mark.parametrize(
    ("name", "explanation"),
    [
        ("missing", "there is no port"),
        ("not a port", "check that it is a serial port"),
        ("no box", "refuses the connection"),
        ("silent dt8852", "SETUP key"),
        ("silent xl2", "USB mode"),
        ("silent modbus", "does not answer; check its power"),
        *((name, "baud rate is probably wrong") for name in CASES if "babbling" in name and "nsrt" not in name),
        ("babbling nsrt", "check `port` and `driver`|baud rate is probably wrong"),
        ("xl2 without option", "Remote Measurement option"),
        ("xl2 without any option", "Remote Measurement option"),
        ("xl2 paused", "is paused"),
        ("xl2 left alone", "is stopped"),
        ("rion without option", "NX-42EX"),
        ("svantek stopped", "not running"),
        ("svantek stopped and polled", "not running"),
        ("silent svantek", "nothing arrives"),
        ("silent gm1356", "switch the meter on"),
        *((name, "C weighting") for name in CASES if "c-weighting" in name),
        *((name, "maximum") for name in CASES if "hold" in name),
    ],
)
def test_a_fault_is_explained_and_yields_nothing(sink, name, explanation):
    eventually(lambda: any(words in sink.complaints(name) for words in explanation.split("|")))
    assert not sink.samples[name]


def test_an_xl2_is_only_ever_started(sink):
    eventually(lambda: sink.samples["xl2 running"] and sink.samples["xl2 stopped"] and sink.links["xl2 left alone"])

    def orders(name):
        return {line for line in bytes(CASES[name][1].heard).splitlines() if b"?" not in line}

    assert orders("xl2 running") == {b"MEAS:INIT"}
    assert orders("xl2 stopped") == {b"INIT START", b"MEAS:INIT"}
    assert orders("xl2 left alone") == orders("xl2 paused") == set()


def test_an_nsrt_is_written_to_only_on_a_difference_and_only_once(sink):
    def sent(name, request):
        return CASES[name][1].heard.count(bytes.fromhex(request))

    eventually(lambda: sink.samples["nsrt on A"] and sink.samples["nsrt on C"])
    eventually(lambda: sent("nsrt stuck on C", "31000080") >= 3)
    writes = [sent(name, "20000000 00000000 01000000 01") for name in ("nsrt on A", "nsrt on C", "nsrt stuck on C")]
    assert writes == [0, 1, 1]
    assert "does not keep A weighting" in sink.complaints("nsrt stuck on C")
    assert not sink.samples["nsrt stuck on C"]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        *((name, Flag.ESTIMATED) for name in ("svantek older", "svantek 973", "svantek foreign", "line polled")),
        *((name, Flag.NONE) for name in ("svantek 977d", "svantek terse", "xl2 old")),
        ("svantek 979", Flag.UNDER_RANGE),
    ],
)
def test_other_dialects(sink, name, flags):
    assert eventually(lambda: sink.samples[name])[0][2:4] == (pytest.approx(65.4), flags)


@pytest.mark.parametrize(
    ("name", "count"), [("xl2 running", 39), ("xl2 weighted", 3), ("xl2 without bands", 3), ("svantek 977d", 3)]
)
def test_maxima_and_bands_come_where_the_meter_has_them(sink, name, count):
    sample = eventually(lambda: [each for each in sink.samples[name] if len(each.extras or ()) == count])[0]
    assert sample.level < sample.extras["lafmax"] < sample.level + 2
    assert sample.level < sample.extras["lceq"] < sample.extras["lcpeak"] - 8


@pytest.mark.parametrize(
    ("name", "words"),
    [("xl2 weighted", "RTA to Z"), ("svantek 973", "no one-second Leq"), ("svantek older", "not report its weighting")],
)
def test_a_meter_that_gives_less_than_it_could_says_so_once(sink, name, words):
    eventually(lambda: len(sink.samples[name]) > 2)
    assert [words in text for text in sink.warnings[name]] == [True]


def test_a_port_in_use_is_left_to_its_user(tmp_path):
    with plugged_in(meters.Line(), tmp_path / "port") as port, acquiring({"first": entry("line", port)}) as first:
        eventually(lambda: first.links["first"])
        with acquiring({"second": entry("line", port)}) as second:
            assert "is in use" in eventually(lambda: second.complaints("second"))


def test_a_forbidden_port_names_the_group(tmp_path):
    (tmp_path / "port").touch(mode=0)
    script = (
        "import os; from leqd_drivers.links.connection import Wire, connect\n"
        "if os.geteuid() == 0: os.seteuid(65534)\n"
        "try: connect('port', Wire(9600))\n"
        "except ConnectionError as error: print(error)"
    )
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "no permission to open port; add this user to the group" in result.stdout
