"""A real Mosquitto on a free loopback port."""

import getpass
import os
import shutil
import subprocess
import threading
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from support.processes import eventually, free_port, listening


class Mosquitto:
    """Has default settings but for the extra lines, which follow the listener. A restart keeps port and folder."""

    def __init__(self, folder, *extra_config_lines):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.log = self.folder / "mosquitto.log"
        self._config = self.folder / "mosquitto.conf"
        self._process = None
        lines = [
            f"user {getpass.getuser()}",  # as root it would change to a user who cannot read the folder
            f"persistence_location {self.folder}/",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *extra_config_lines,
        ]
        self._config.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
        assert program, "install the Debian package mosquitto"
        with self.log.open("ab") as log:
            self._process = subprocess.Popen([program, "-c", self._config], stdout=log, stderr=log)
        eventually(lambda: listening(self.port) or self._process.poll() is not None)
        assert self._process.poll() is None, self.log.read_text()

    def stop(self):
        """End it in good order, so that it saves its sessions if `persistence` is on."""
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def publish(self, messages, qos=1, retain=False):
        """Send (topic, payload) pairs in order. At QoS 1 and 2, the broker has them all when this returns."""
        window = 20  # Mosquitto's default; it drops a publisher with more QoS 2 messages under way
        room = threading.Semaphore(0)
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: room.release(window)
        client.on_publish = lambda *_: room.release()
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            for topic, payload in messages:
                assert room.acquire(timeout=60), "the broker takes no messages"
                client.publish(topic, payload, qos, retain)
            for _ in range(window):
                assert room.acquire(timeout=60), "the broker did not take every message"
        finally:
            client.disconnect()
            client.loop_stop()
