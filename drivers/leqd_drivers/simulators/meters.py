"""The serial sound level meters, as far as their drivers ask anything of them."""

import struct
import time
from dataclasses import dataclass, field

from leqd_drivers.meters import bswa, nsrt, rion
from leqd_drivers.simulators.device import Simulator, TextSimulator


class Line(Simulator):
    period = 0.5

    def speak(self) -> bytes:
        return f"{self.level():.1f}\r\n".encode()


@dataclass
class Xl2(TextSimulator):
    state: str = "RUNNING"
    options: str = "EAP,REMOTE"
    latched: float = field(default_factory=time.monotonic)
    duration: float = 0.0
    result: float = -999

    def answer(self, command: str) -> str:
        match command.upper():
            case "*IDN?":
                return "NTiAudio,XL2,A2A-00000-E0,FW4.80\r\n"
            case "SYST:OPTI?":
                return f"{self.options}\r\n"
            case "INIT:STATE?":
                return f"{self.state}\r\n"
            case "INIT START":
                self.state = "RUNNING"
            case "MEAS:INIT":
                now = time.monotonic()
                self.duration, self.latched = now - self.latched, now
                self.result = self.leq(self.duration)
            case "MEAS:SLM:123:DT? LAEQ":
                return f"{self.result:.1f} dB, OK\r\n" if self.state == "RUNNING" else "-999 dB, UNDEF\r\n"
            case "MEAS:DTTI?":
                return f"{self.duration:.6f} sec, {'OK' if self.state == 'RUNNING' else 'UNDEF'}\r\n"
        return ""


@dataclass
class Nsrt(Simulator):
    weighting: bytes = nsrt.A_WEIGHTING
    last_read: float = field(default_factory=time.monotonic)
    received: bytes = b""

    def hear(self, data: bytes) -> bytes:
        self.received += data
        if len(self.received) < 12:
            return b""
        command, _, count = struct.unpack_from("<III", self.received)
        if command == nsrt.WEIGHTING and len(self.received) < 13:
            return b""
        written, self.received = self.received[12:], b""
        if command == nsrt.WEIGHTING:
            self.weighting = written[:1]
            return b"\x06"
        return self._read(command ^ nsrt.READ)[:count]

    def _read(self, what: int) -> bytes:
        if what == nsrt.LEQ:
            previous, self.last_read = self.last_read, time.monotonic()
            return struct.pack("<f", self.leq(self.last_read - previous))
        return {
            nsrt.WEIGHTING: self.weighting,
            nsrt.TIME_CONSTANT: struct.pack("<f", 0.125),
            nsrt.MODEL: b"NSRT_mk4_Dev".ljust(32, b"\0"),
            nsrt.SERIAL_NUMBER: b"simulated".ljust(32, b"\0"),
        }.get(what, b"")


class Dt8852(Simulator):
    period = 0.05

    def speak(self) -> bytes:
        return bytes.fromhex(
            f"a540 a50e a511 a50d{round(self.level() * 10):04d} a50c a51b00 a506{time.strftime('%I%M%S')}"
        )


@dataclass
class Bswa(Simulator):
    received: bytes = b""

    def hear(self, data: bytes) -> bytes:
        request = bswa.frame(1, bswa.COMMAND, b"DMA1 ?")
        self.received = (self.received + data)[-len(request) :]
        return bswa.frame(1, bswa.ANSWER, b"0,0,0,%05.1f,0" % self.level()) if self.received == request else b""


@dataclass
class Rion(TextSimulator):
    period = 0.1

    streaming: bool = False
    counter: int = 0

    def hear(self, data: bytes) -> bytes:
        _, stop, rest = data.rpartition(rion.STOP_STREAM)
        self.streaming &= not stop
        return super().hear(rest)

    def answer(self, command: str) -> str:
        self.streaming = command == "DRD?"
        return "R+0000\r\n" if self.streaming else "R+0001\r\n"

    def speak(self) -> bytes:
        if not self.streaming:
            return b""
        self.counter = self.counter % 600 + 1
        return f"{self.counter:3d},{self.level():5.1f}{', --.-' * 5},0,0\r\n".encode()


@dataclass
class Svantek(TextSimulator):
    terminators = b";"

    started: float = field(default_factory=time.monotonic)

    def elapsed(self) -> int:
        return int(time.monotonic() - self.started)

    def answer(self, command: str) -> str:
        results = {"C": 1, "v": 0, "V": 0, "T": self.elapsed(), "S": f"{self.level():.2f}", "R": f"{self.leq(1):.2f}"}
        match command.split(","):
            case ["#2", "a" | "c" | "i" as kind, "1" | "2" | "3" as profile, *asked]:
                given = [f"{letter}{value}" for letter, value in results.items() if f"{letter}?" in asked]
                return f"#2,{kind},{profile},{','.join(given)};"
        return "#2,?;"
