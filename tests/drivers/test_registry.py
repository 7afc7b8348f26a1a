import re
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import msgspec
import pytest
from click.testing import CliRunner

from leqd.cli.simulate import command as simulate
from leqd_drivers import registry
from leqd_drivers.errors import InputError
from leqd_drivers.links.connection import Wire
from leqd_drivers.modbus.registers import PRESETS, Register
from leqd_drivers.mqtt.settings import Broker
from leqd_drivers.simulators import FAULTS
from leqd_drivers.simulators.device import Simulator
from support.acquisition import acquiring, device, sources
from support.processes import eventually
from support.ptys import plugged_in

DOCS = Path(__file__).parents[2] / "docs"
PAGE = "".join((DOCS / f"{name}.md").read_text() for name in ("devices", "python"))


def modbus(port="/nowhere/bus", **keys):
    return {"driver": "modbus", "port": port, **keys}


def test_one_source_for_each_connection(tmp_path):
    (tmp_path / "alias").symlink_to("/nowhere/bus")
    terminals = {
        "a": modbus(preset="taidacent"),
        "b": modbus(str(tmp_path / "alias"), baud=4800, address=2, register=0),
        "c": {"driver": "xl2", "port": "/nowhere/xl2"},
        "d": {"driver": "file"},
        "e": {"driver": "mqtt", "topic": "e"},
    }
    wind = {"f": modbus(preset="cwt-uwd", address=3), "g": {"driver": "mqtt", "topic": "g"}}
    made = sources(terminals, wind, Broker())
    assert sorted(type(source).__name__ for source in made) == ["DriverSource", "ModbusSource", "MqttSource"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"driver": "line", "port": "/nowhere/bus"}, "a and b use the same port"),
        (modbus(preset="sonbest-sm7901", address=2), r"a \(4800 baud 8N1\) and b \(9600 baud 8N1\) share the bus"),
        ({"driver": "mqtt", "topic": "b"}, "b has driver mqtt, but no broker"),
    ],
)
def test_conflicts(other, message):
    with pytest.raises(InputError, match=message):
        sources({"a": modbus(preset="taidacent"), "b": other})


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("sound", modbus(), "the level has no register"),
        ("sound", modbus(preset="dfrobot-sen0657"), "has no level"),
        ("sound", modbus(register=0, address=0), "broadcast"),
        ("sound", modbus("tcp://box", register=0), "tcp://HOST:PORT"),
        ("wind", modbus(preset="renke-rs-fxjt"), "has no speed"),
        ("wind", modbus(speed={"preset": "dfrobot-sen0483"}, direction={"preset": "dfrobot-sen0482"}), "its own"),
        ("wind", modbus(speed={"preset": "dfrobot-sen0483"}, direction={"preset": "renke-rs-fxjt"}), "presets differ"),
        ("wind", {"driver": "wxt", "port": "p", "address": "."}, "one digit or letter"),
        ("sound", {"driver": "line", "port": "p", "pattern": "("}, "not a regular expression"),
        ("sound", {"driver": "line", "port": "p", "pattern": r"\d+"}, "one group"),
        *(
            ("sound", {"driver": "xl2", "port": port}, "socket://HOST:PORT")
            for port in ("", "a\0", "tcp://box:1", "socket://box:x", "socket://a..b:1", "socket://me:secret@box:1")
        ),
    ],
)
def test_bad_settings(kind, keys, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        device(kind, **keys)


def test_a_key_overrides_its_preset():
    settings = device("sound", **modbus(preset="wirenboard-msw")).settings
    assert (settings.registers(), settings.wire()) == (
        {"level": Register(1, 4, 3, scale=0.01)},
        Wire(9600, stop_bits=2),
    )
    settings = device("sound", **modbus(preset="wirenboard-msw", register=0, address=7, baud=19200)).settings
    assert (settings.registers(), settings.wire().baud) == ({"level": Register(7, 4, 0, scale=0.01)}, 19200)


def test_the_page_names_every_driver_key_and_preset():
    names = set(PRESETS)
    for kind in ("sound", "wind"):
        for driver in set(registry.driver_names(kind)) - {"mqtt", "http", "microphone"}:
            names |= {driver, *registry.settings_type(kind, driver).__struct_fields__}
    assert [name for name in names if not re.search(f"`{name}[`:]", PAGE)] == []


def test_the_help_explains_every_fault():
    devices = simulate.list_commands(click.Context(simulate))
    helps = "".join(CliRunner().invoke(simulate, [name, "--help"]).output for name in devices)
    assert [fault for fault in FAULTS if f" {fault}: " not in helps] == []


def test_the_error_type_comes_without_numpy():
    script = "import sys, leqd_drivers.errors; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


FAULTY = """
from leqd_drivers import Driver, Leq

runs = []

class Faulty(Driver):
    def acquire(self, stop):
        runs.append(1)
        stop.wait(0.1)
        yield 54.3 if len(runs) == 1 else Leq(54.3, 0.1)
"""


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    """The page's plug-in and some bad ones, laid out as pip installs them."""
    code, project = (re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1] for language in ("python", "toml"))
    declared = tomllib.loads(project)["project"]["entry-points"]
    ((group, points),) = declared.items()
    points |= {
        "absent": "no_such_module:Meter",
        "odd": "json:loads",
        "faulty": "leqd_faulty:Faulty",
        "xl2": "json:loads",
    }
    (tmp_path / "leqd_sl814.py").write_text(code)
    (tmp_path / "leqd_faulty.py").write_text(FAULTY)
    (info := tmp_path / "leqd_sl814-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: leqd-sl814\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("\n".join([f"[{group}]", *map(" = ".join, points.items())]))
    monkeypatch.syspath_prepend(tmp_path)
    registry._plug_ins.cache_clear()
    yield
    registry._plug_ins.cache_clear()


class Sl814(Simulator):
    """Answers with frames captured from a real meter: 43.1 dB(A), and later 66.5 dB(C)."""

    frame = "09 AF 02 0D"

    def hear(self, data):
        return bytes.fromhex(self.frame) if data == bytes.fromhex("30 01 0D") else b""


@pytest.mark.usefixtures("plug_ins")
def test_the_documented_plug_in_runs(tmp_path):
    assert "sl814" in registry.driver_names("sound")
    with (
        plugged_in(meter := Sl814(), tmp_path / "port") as port,
        acquiring({"porch": {"driver": "sl814", "port": port, "parity": "none"}}) as sink,  # a pty has no parity
    ):
        assert eventually(lambda: sink.samples["porch"])[0].level == pytest.approx(43.1)
        meter.frame = "82 99 02 0D"
        eventually(lambda: "weighting" in [refusal.cause for refusal in sink.refusals["porch"]])


@pytest.mark.usefixtures("plug_ins")
def test_bad_plug_ins_are_named_and_displace_nothing():
    for kind, driver, message in [
        ("sound", "absent", "failed to load: ModuleNotFoundError"),
        ("sound", "odd", "subclass of leqd_drivers.Driver"),
        ("wind", "sl814", "measures sound, not wind"),
        ("sound", "nmea", "there is no sound driver"),
    ]:
        with pytest.raises(InputError, match=message):
            registry.settings_type(kind, driver)
    assert registry.settings_type("sound", "xl2").__name__ == "Xl2"


@pytest.mark.usefixtures("plug_ins")
def test_a_driver_that_crashes_is_reported_and_started_again(caplog):
    with acquiring({"porch": {"driver": "faulty"}}) as sink:
        eventually(lambda: sink.samples["porch"])
    assert "failed with TypeError" in sink.complaints("porch")
    assert "not float" in caplog.text
