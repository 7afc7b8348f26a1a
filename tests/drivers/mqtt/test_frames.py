import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd_drivers.mqtt.frames import Frames, NotMqtt, publish_packet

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
    (b"a", b"hey", False),
    (b"b", b"x" * 128, True),
    (b"c", None, False),
    (b"d", b"", True),
    (b"e", b"!", False),
]
ACKS = b"\x40\2\1\2" + b"\x40\2\0\3" + b"\x50\2\0\4"


def fed(chunks, has_properties=False, frames=None):
    """The messages, their acknowledgements and the other packets."""
    frames = frames or Frames(256, has_properties=has_properties)
    results = [frames.feed(chunk) for chunk in chunks]
    found = [message for messages, _ in results for message in messages.each()]
    return found, b"".join(messages.acks for messages, _ in results), b"".join(other for _, other in results)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 100, 1000])
def test_any_cut_of_the_stream_gives_the_same_packets(size):
    assert fed(V311[first : first + size] for first in range(0, len(V311), size)) == (
        MESSAGES,
        ACKS,
        b"\x20\2\0\0\xd0\0",
    )


def test_mqtt_5_properties_are_stepped_over():
    stream = b"\x32\x0d\0\1a\0\1\5\2\0\0\0\x3chi" + b"\x30\6\0\1b\0ho"
    assert fed([stream], has_properties=True) == (
        [(b"a", b"hi", False), (b"b", b"ho", False)],
        b"\x40\2\0\1",
        b"",
    )


def test_the_largest_possible_message_is_never_held():
    frames, chunk = Frames(256, has_properties=False), bytes(1 << 16)
    assert fed([b"\x30\xff\xff\xff\x7f\0\1a"], frames=frames)[0] == [(b"a", None, False)]
    tracemalloc.start()
    results = {fed([chunk], frames=frames) == ([], b"", b"") for _ in range(1000)}
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert results == {True}
    assert peak < 10_000_000


@given(st.lists(st.binary(max_size=12) | st.sampled_from([b"\x30", b"\x32\5\0\1", b"\0"])), st.booleans())
def test_garbage_gives_the_same_whole_as_in_pieces_or_is_called_not_mqtt(chunks, has_properties):
    with suppress(NotMqtt):
        assert fed(chunks, has_properties) == fed([b"".join(chunks)], has_properties)


@pytest.mark.parametrize(
    "stream", [b"\x30\x80\x80\x80\x80", b"\x36\5\0\1a\0\1", b"\x30\1\0", b"\x32\3\0\1a", b"\x20\xff\xff\x7f"]
)
def test_an_impossible_packet_is_called_not_mqtt(stream):
    with pytest.raises(NotMqtt):
        fed([stream])


def test_an_impossible_length_of_properties_is_called_not_mqtt():
    with pytest.raises(NotMqtt):
        fed([b"\x30\x09\0\1a\xff\xff\xff\xff\1!"], has_properties=True)


def test_a_packet_is_written_as_the_standard_has_it():
    assert publish_packet(b"c", b"\x30" * 512, 1, 3) + publish_packet(b"d", b"", replayed=True) in V311


@pytest.mark.parametrize(("also_at_qos_0", "first"), [(False, False), (True, True)])
def test_what_a_resumed_session_sends_can_count_as_replayed(also_at_qos_0, first):
    messages, _ = Frames(256, has_properties=False).feed(V311)
    messages.count_as_replayed(also_at_qos_0=also_at_qos_0)
    assert [replayed for *_, replayed in messages.each()] == [first, True, True, True, True]
