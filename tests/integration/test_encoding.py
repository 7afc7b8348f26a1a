"""msgspec is the oracle for writing columns as JSON."""

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd.integration.closing.encoding import ABSENT, objects, tables

EDGES = [0.0, -0.0, 1e-4, 9.9e-5, 1e-6, 0.1, 10.0, 999_999_999.999999, -999_999_999.999999, 1e9, 0.1 + 0.2, np.nan]
ROUNDED = st.builds(round, st.floats(-1e9, 1e9) | st.floats(-100, 100), st.integers(0, 6))
NUMBERS = ROUNDED | st.sampled_from(EDGES)
OTHERS = st.none() | st.booleans() | st.text() | st.integers(-9, 2**40) | st.lists(ROUNDED) | st.just(ABSENT)
ROWS = st.lists(st.tuples(st.text(), NUMBERS, OTHERS, NUMBERS | st.floats()), max_size=6)
NAMES = ("name", "level", 'a "b"', "any")


def columns_of(rows):
    columns = [[row[index] for row in rows] for index in range(len(NAMES))]
    return dict(zip(NAMES, (columns[0], np.array(columns[1]), columns[2], np.array(columns[3])), strict=True))


def as_objects(rows):
    return [{name: value for name, value in zip(NAMES, row, strict=True) if value is not ABSENT} for row in rows]


@given(ROWS)
def test_each_row_is_written_as_msgspec_writes_it(rows):
    assert objects(columns_of(rows), len(rows)) == [msgspec.json.encode(each).decode() for each in as_objects(rows)]


@given(st.lists(ROWS, max_size=4))
def test_a_table_can_be_a_field(lots):
    column = tables(columns_of([row for lot in lots for row in lot]), np.array(list(map(len, lots)), np.int64))
    expected = [msgspec.json.encode({"table": as_objects(lot)}).decode() for lot in lots]
    assert objects({"table": column}, len(lots)) == expected


@pytest.mark.parametrize("digits", range(7))
def test_rounded_numbers_of_every_size_keep_their_digits(digits):
    random = np.random.default_rng(digits)
    numbers = (random.choice([-1, 1], 20_000) * 10 ** random.uniform(-3.9, 8.9, 20_000)).round(digits) + 0.0
    assert objects({"n": numbers}, len(numbers)) == [f'{{"n":{each!r}}}' for each in numbers.tolist()]


@pytest.mark.parametrize("column", [["a"], np.array([1.5]), b'"a"\n'])
def test_a_column_that_is_too_short_is_refused(column):
    with pytest.raises(ValueError, match=r"rows|shape"):
        objects({"field": column}, 2)
