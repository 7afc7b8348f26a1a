"""The only module that touches paho's private parts.

paho spends three system calls and several objects on each message that it reads, and one call on each acknowledgement.
Here its socket is read and written in bulk instead. paho keeps the handshake, subscriptions and keep-alive.
"""

from io import BytesIO

from paho.mqtt.client import PUBACK, Client


class BulkClient(Client):
    _control: BytesIO

    def read(self, limit: int) -> bytes:
        """What has arrived, without waiting. A closed connection raises, but only once its last bytes were taken."""
        data = bytearray()
        try:
            while len(data) < limit:
                if not (chunk := super()._sock_recv(limit - len(data))):
                    raise ConnectionResetError
                data += chunk
        except BlockingIOError:
            pass
        except OSError:
            if not data:
                raise
        return bytes(data)

    def handle(self, packets: bytes) -> None:
        """Let paho act on whole packets."""
        self._control = BytesIO(packets)
        while self._control.tell() < len(packets) and self.socket():
            self.loop_read()

    def queue_acks(self, packets: bytes) -> None:
        self._packet_queue(PUBACK, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        return self._control.read(bufsize)
