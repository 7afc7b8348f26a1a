"""Fails, and says where, if a new paho changes the private parts that BulkClient relies on."""

import inspect

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from leqd_drivers.mqtt.bulk_client import BulkClient
from support.processes import eventually


def test_the_private_methods_keep_their_signatures():
    assert list(inspect.signature(Client._sock_recv).parameters) == ["self", "bufsize"]
    assert list(inspect.signature(Client._packet_queue).parameters)[:5] == ["self", "command", "packet", "mid", "qos"]
    assert not {"read", "handle", "queue_acks", "_control"} & set(dir(Client(CallbackAPIVersion.VERSION2)))


def test_paho_reads_only_what_it_is_handed_and_writes_acks_as_they_are(scripted):
    client = BulkClient(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", scripted.port)
    peer = scripted.accept()
    assert peer.packet()[0] == 0x10
    peer.send(0xF0, b"")
    client.handle(b"\x20\2\0\0")
    assert client.is_connected()
    assert eventually(lambda: client.read(100)) == b"\xf0\0"
    client.queue_acks(b"\x40\2\0\1\x40\2\0\2")
    assert peer.acks(2) == [1, 2]
    client.disconnect()
