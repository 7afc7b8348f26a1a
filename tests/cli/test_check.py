import re
import subprocess
import time

import pytest

from leqd.cli.probe import run_probe
from leqd.config.load import load
from leqd_drivers import Flag
from leqd_drivers.contract.samples import Sample
from leqd_drivers.contract.source import Delivery
from leqd_drivers.simulators.meters import Line
from leqd_drivers.simulators.stations import Modbus
from support.daemon import write_config
from support.processes import LEQD, free_port, leqd
from support.ptys import modbus_server, plugged_in


def test_a_probe_prints_readings_and_stores_nothing(tmp_path):
    port = free_port()
    yard = {"driver": "modbus", "port": f"tcp://127.0.0.1:{port}", "register": 0, "scale": 0.1, "timeout": 2}
    config = write_config(tmp_path, terminals={"yard": yard | {"calibration": 1}, "archive": {"driver": "file"}})
    with modbus_server(port, {1: {0: 543}}):
        result = leqd("check", config, "--probe")
    assert "yard   55.3 dB over 0.5 s" in result.stdout and "Everything works." in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["leqd.yaml"]


def test_a_probe_shows_maxima_and_warnings(tmp_path):
    with plugged_in(Line(faults=["two-levels"]), tmp_path / "port") as port:
        terminals = {
            "plant": {"driver": "simulated", "scene": "plant", "spectra": True},
            "shed": {"driver": "line", "port": port},
        }
        output = leqd("check", write_config(tmp_path, terminals=terminals), "--probe").stdout
    assert re.search(r"plant .* LAFmax \d.* LCeq \d.* LCpeak \d.* 31 thirds \(highest [\d.]+ at 100 Hz\)", output)
    assert "shed: the device also prints LAF, and leqd takes only LAeq" in output


def test_a_probe_suggests_one_pause(tmp_path):
    with plugged_in(Modbus(faults=["deaf"]), tmp_path / "port") as port:
        station = {"driver": "modbus", "port": port, "preset": "cwt-uwd"}
        config = write_config(tmp_path, terminals={"yard": station}, wind={"mast": station})
        output = subprocess.run([*LEQD, "check", config, "--probe"], capture_output=True, text=True).stdout
    assert set(re.findall(r"`pause:\s+([\d.]+)`", output)) == {"0.15"}


def test_a_probe_names_what_does_not_work(tmp_path):
    terminals = {
        "roof": {"driver": "dt8852", "port": str(tmp_path / "ttyUSB9")},
        "far": {"driver": "mqtt", "topic": "a"},
    }
    influxdb = {"url": f"http://127.0.0.1:{free_port()}", "bucket": "noise"}
    config = write_config(tmp_path, terminals=terminals, mqtt={"port": free_port()}, influxdb=influxdb)
    assert "is valid" in leqd("check", config).stdout
    last = leqd("check", config, "--probe", "--seconds", "3", expect=1).stdout.splitlines()[-1]
    assert set(last.removeprefix("Not working: ").rstrip(".").split(", ")) == {"roof", "mqtt", "influxdb"}


def test_it_names_the_watched_terminals_that_only_a_fleet_can_supply(tmp_path):
    terminals = {"yard": {"driver": "file"}, "city": {"driver": "mqtt", "topic": "nmt/{terminal}"}}
    alerts = {"thresholds": [{"lmax": 90, "terminals": ["yard", "yrad"]}]}
    assert "admits them: yrad." in leqd("check", write_config(tmp_path, terminals=terminals, alerts=alerts)).stderr


def test_two_meters_on_one_port_are_a_bad_configuration(tmp_path):
    config = write_config(tmp_path, terminals={name: {"driver": "xl2", "port": "/dev/ttyACM0"} for name in "ab"})
    for command in ("check", "run"):
        assert "same port" in leqd(command, config, expect=2).stderr
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("flags", [Flag.NONE, Flag.UNCALIBRATED])
def test_a_probe_says_once_that_a_microphone_is_not_calibrated(tmp_path, capsys, flags):
    class Microphone:
        name = "roof"

        def run(self, sink, stop):
            for back in (2, 1):
                sink.deliver(Delivery.of("roof", [Sample(time.time() - back, 0.5, 50, flags)]))
            stop.wait()

    run_probe(load(write_config(tmp_path, terminals={"roof": {"driver": "file"}})), [Microphone()], 1)
    assert capsys.readouterr().out.count("leqd calibrate") == bool(flags)
