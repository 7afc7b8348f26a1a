import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd_drivers.mqtt.frames import Frames, Message, NotMqtt

# Laid out by hand from section 3.3 of the standards.
V311 = b"".join(
    [
        b"\x20\2\0\0",
        b"\x30\6\0\1ahey",
        b"\x3a\x85\1\0\1b\1\2" + b"x" * 128,
        b"\xd0\0",
        b"\x32\x85\4\0\1c\0\3" + b"\x30" * 512,
        b"\x31\3\0\1d",
        b"\x34\6\0\1e\0\4!",
    ]
)
MESSAGES = [
    Message(b"a", b"hey"),
    Message(b"b", b"x" * 128, True, b"\x40\2\1\2"),
    Message(b"c", None, False, b"\x40\2\0\3"),
    Message(b"d", b"", True),
    Message(b"e", b"!", False, b"\x50\2\0\4"),
]


def fed(chunks, has_properties=False):
    frames = Frames(256, has_properties=has_properties)
    results = [frames.feed(chunk) for chunk in chunks]
    return [message for messages, _ in results for message in messages], b"".join(other for _, other in results)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 100, 1000])
def test_any_cut_of_the_stream_gives_the_same_packets(size):
    assert fed(V311[first : first + size] for first in range(0, len(V311), size)) == (MESSAGES, b"\x20\2\0\0\xd0\0")


def test_mqtt_5_properties_are_stepped_over():
    stream = b"\x32\x0d\0\1a\0\1\5\2\0\0\0\x3chi" + b"\x30\6\0\1b\0ho"
    assert fed([stream], has_properties=True) == (
        [Message(b"a", b"hi", False, b"\x40\2\0\1"), Message(b"b", b"ho")],
        b"",
    )


def test_the_largest_possible_message_is_never_held():
    frames, chunk = Frames(256, has_properties=False), bytes(1 << 16)
    assert frames.feed(b"\x30\xff\xff\xff\x7f\0\1a")[0] == [Message(b"a", None)]
    tracemalloc.start()
    results = {frames.feed(chunk) == ([], b"") for _ in range(1000)}
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert results == {True}
    assert peak < 10_000_000


@given(st.lists(st.binary(max_size=12) | st.sampled_from([b"\x30", b"\x32\5\0\1", b"\0"])), st.booleans())
def test_garbage_gives_the_same_whole_as_in_pieces_or_is_called_not_mqtt(chunks, has_properties):
    with suppress(NotMqtt):
        assert fed(chunks, has_properties) == fed([b"".join(chunks)], has_properties)
