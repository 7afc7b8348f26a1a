"""Tells systemd how the daemon is doing (sd_notify). Without systemd it does nothing."""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that a hook's command cannot speak for the daemon.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6 / 4
        self._next_ping = 0.0

    def tell(self, *lines: str) -> None:
        if self._address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, suppress(OSError):
                link.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)

    def answer_reload(self, *, taken: bool) -> None:
        """The unit's ExecReload= has made this file, and waits for a line in it."""
        self.tell("READY=1")
        if folder := os.environ.get("RUNTIME_DIRECTORY"):
            with suppress(OSError), Path(folder, "reload").open("r+") as file:
                file.write("taken\n" if taken else "refused\n")

    def feed_watchdog(self) -> None:
        if self._interval and time.monotonic() >= self._next_ping:
            self._next_ping = time.monotonic() + self._interval
            self.tell("WATCHDOG=1")
