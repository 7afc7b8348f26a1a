"""Devices for drivers to talk to: pseudo-terminals, leqd's simulators, and pymodbus's own server."""

import asyncio
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from leqd_drivers.simulators import stage
from support.processes import eventually


@contextmanager
def in_thread(work, stop=None):
    """Run `work(stop)` for the length of the block. Threads that share a `stop` wind down together."""
    stop = stop or threading.Event()
    thread = threading.Thread(target=work, args=(stop,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(60)
        assert not thread.is_alive(), "it did not stop"


@contextmanager
def plugged_in(simulator, link, stop=None):
    """Play a simulator on a pseudo-terminal named `link`. Leaving the block unplugs it."""
    with stage.pseudo_terminal(link) as (device, port), in_thread(partial(stage.play, simulator, device), stop):
        yield port


@contextmanager
def behind_a_box(simulator, port=0, stop=None):
    """Play a simulator over TCP on loopback, and give the port's number."""
    with stage.listen(port) as server, in_thread(partial(stage.serve, simulator, server), stop):
        yield server.getsockname()[1]


@contextmanager
def pty_pair(folder):
    """The paths of the two ends of a cable: the device's and the host's. They are the same for the same folder."""
    ends = [Path(folder) / name for name in ("device", "host")]
    with subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
        try:
            eventually(lambda: all(end.exists() for end in ends))
            yield tuple(map(str, ends))
        finally:
            socat.terminate()


@contextmanager
def modbus_server(port, devices, *, rtu=False):
    """Serve {address: {register: value}} on a serial port's path, or on a TCP port's number on loopback.

    A value is a 16-bit word, or a function that gives one at each read. Other addresses stay silent, and other
    registers are refused. With `rtu`, a TCP port carries RTU frames.
    """

    async def start():
        simulated = [_device(address, registers) for address, registers in devices.items()]
        if isinstance(port, int):
            framer = FramerType.RTU if rtu else FramerType.SOCKET
            server = ModbusTcpServer(simulated, framer=framer, address=("127.0.0.1", port))
        else:
            server = ModbusSerialServer(simulated, port=port)
        server.trace_packet = lambda sending, frame: frame if not sending or frame[at] in devices else b""
        await server.serve_forever(background=True)
        return server

    at = 6 if isinstance(port, int) and not rtu else 0  # where a frame holds the address
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        server = asyncio.run_coroutine_threadsafe(start(), loop).result()
        try:
            yield
        finally:
            asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _device(address, registers):
    async def refresh(_function, first, asked, count, words, _written):
        for number in registers.keys() & range(asked, asked + count):
            value = registers[number]
            words[number - first] = value() if callable(value) else value

    blocks = [SimData(number, values=0, datatype=DataType.REGISTERS) for number in sorted(registers)]
    return SimDevice(address, blocks, action=refresh)
