"""msgspec, which writes the summaries, is the oracle for reading them as columns."""

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd.integration.closing.summaries import Summaries
from leqd.integration.summary import Encoded, Summary, decode, encode

# On either side of each width that MessagePack has.
EDGES = [sign * 2**bits + step for sign in (1, -1) for bits in (0, 5, 7, 8, 15, 16, 31, 32, 62) for step in (-1, 0, 1)]
BY_TYPE = {
    float: st.floats(0, 1e30),
    int: st.sampled_from(EDGES),
    bytes: st.binary(max_size=5) | st.sampled_from([bytes(255), bytes(range(256)), bytes(65_536)]),
}
SUMMARIES = st.builds(Summary, **{field.name: BY_TYPE[field.type] for field in msgspec.structs.fields(Summary)})
ONE = Summary(1e9, 900_000, 1800, -3000, 71_200, histogram=b"\xcb\x9c")


def columns_of(encoded):
    return Summaries(Encoded().plus(encoded))


def as_objects(table):
    def column(field):
        if field.type is bytes:
            return [table.packed[start:end].tobytes() for start, end in table.places(field.name).T]
        return (table.exposure if field.type is float else table[field.name]).tolist()

    return list(map(Summary, *map(column, msgspec.structs.fields(Summary))))


@given(st.lists(SUMMARIES, max_size=3))
def test_the_columns_hold_what_was_encoded(summaries):
    assert as_objects(columns_of(list(map(encode, summaries)))) == summaries


def test_a_summary_of_format_1_gets_the_fields_that_it_lacks():
    old = msgspec.msgpack.encode(msgspec.structs.astuple(ONE)[:10])
    assert as_objects(columns_of([encode(ONE), old, encode(ONE)])) == [ONE] * 3


def test_a_damaged_summary_is_refused_whenever_msgspec_refuses_it():
    whole = encode(ONE)
    changed = [whole[:at] + bytes([byte]) + whole[at + 1 :] for at in range(len(whole)) for byte in range(256)]
    for damaged in (*changed, *(whole[:length] for length in range(len(whole))), whole + b"\0"):
        try:
            expected = decode(damaged)
        except msgspec.DecodeError:
            with pytest.raises(msgspec.DecodeError):
                columns_of([damaged, whole])
        else:
            assert list(map(encode, as_objects(columns_of([damaged, whole])))) == [encode(expected), whole]
