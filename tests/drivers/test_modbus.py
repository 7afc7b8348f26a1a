"""The Modbus driver against pymodbus's server."""

from contextlib import ExitStack

import pytest

from support.acquisition import acquiring, joined
from support.processes import eventually, free_port
from support.ptys import modbus_server, pty_pair

LINKS = ("rtu", "tcp", "rtu over tcp")
DEVICES = {
    1: {0: 713},
    2: {500: 125, 503: 90, 506: 536},
    3: {10: 0x0000, 11: 0x4259, 20: 0xFFFF},
    4: {0: 86},
    5: {0: 2, 1: 90},
    6: {500: 0, 503: 0},
}
TERMINALS = {
    "plain": {"address": 1, "register": 0, "scale": 0.1},
    "station": {"address": 2, "preset": "cwt-uwd"},
    "float": {"address": 3, "function": 4, "register": 10, "type": "float32", "word_order": "little"},
    "marker": {"address": 3, "register": 20},
    "misplaced": {"address": 1, "register": 40001},
}
WIND = {
    "mast": {"address": 2, "preset": "cwt-uwd"},
    "pair": {
        "speed": {"preset": "renke-rs-fsjt", "address": 4},
        "direction": {"preset": "renke-rs-fxjt", "address": 5},
    },
    "no vane": {"speed": {"preset": "renke-rs-fsjt", "address": 4}, "direction": {"address": 9, "register": 1}},
    "calm": {"address": 6, "preset": "dfrobot-sen0657"},
}


@pytest.fixture(scope="module")
def sink(tmp_path_factory):
    with ExitStack() as stack:
        far_end, cable = stack.enter_context(pty_pair(tmp_path_factory.mktemp("bus")))
        stack.enter_context(modbus_server(far_end, DEVICES))
        stack.enter_context(modbus_server(tcp := free_port(), DEVICES))
        stack.enter_context(modbus_server(box := free_port(), DEVICES, rtu=True))
        ports = dict(zip(LINKS, (cable, f"tcp://127.0.0.1:{tcp}", f"socket://127.0.0.1:{box}"), strict=True))
        sections = (
            {
                f"{name} {link}": {"driver": "modbus", "port": port, "baud": 4800, **keys}
                for name, keys in section.items()
                for link, port in ports.items()
            }
            for section in (TERMINALS, WIND)
        )
        yield stack.enter_context(acquiring(*sections))


@pytest.mark.parametrize("link", LINKS)
def test_sound_and_wind_share_a_bus_and_a_device(sink, link):
    for name, level in {"plain": 71.3, "station": 53.6, "float": 54.25}.items():
        samples = sink.samples[f"{name} {link}"]
        eventually(lambda samples=samples: len(samples) >= 4 and joined(samples[-4:]))
        assert samples[-1].level == pytest.approx(level)
    for name, wind in {"mast": (1.25, 90), "pair": (8.6, 90), "no vane": (8.6, None), "calm": (0, None)}.items():
        readings = sink.wind[f"{name} {link}"]
        eventually(lambda readings=readings, wind=wind: readings and readings[-1][2:4] == pytest.approx(wind))


@pytest.mark.parametrize("link", LINKS)
def test_faults_are_explained(sink, link):
    for name, words in {"marker": "no value", "misplaced": "40001 is 0", "no vane": "address 9 on"}.items():
        eventually(lambda name=name, words=words: words in sink.complaints(f"{name} {link}"))
        assert not sink.samples[f"{name} {link}"]
