"""The compiled loops against the standard library, and against reading one cell at a time."""

import csv
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leqd_drivers.files.table.cells import Cells, cut
from leqd_drivers.files.table.layout import Column

COLUMNS = [Column(index, "", "", []) for index in (3, 0, 1)]


def texts(cells):
    return [cells[row] for row in range(len(cells))]


@given(
    st.lists(st.lists(st.text('ab1 ,;"é\t', max_size=12), max_size=6), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_cells_are_those_that_were_written(rows, separator, end):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=end).writerows(rows)
    block = cut(text.getvalue().encode(), separator, COLUMNS)
    for column in COLUMNS:
        assert texts(block[column]) == [[*row, *[""] * 4][column.index].strip() for row in rows]


@pytest.mark.parametrize("padding", range(50, 66))
def test_a_quote_or_a_line_end_may_lie_across_the_bytes_that_are_compared_at_once(padding):
    lines = f'{"x" * padding},"a,""b"" " ,c, d,"e\r\n1,2,3,4,5,6\r\n\r\n"7"8,"9'
    block = cut(lines.encode(), ",", COLUMNS)
    assert [texts(block[column]) for column in COLUMNS] == [
        ["d", "4", "", ""],
        ["x" * padding, "1", "", '7"8'],
        ['a,"b"', "2", "", "9"],
    ]


@given(st.lists(st.from_regex(r"-?[0-9]{1,8}([.,][0-9]{0,7})?", fullmatch=True), min_size=1))
def test_numbers_are_exact(cells):
    assert Cells.of(cells).numbers().tolist() == [float(cell.replace(",", ".")) for cell in cells]


def test_more_levels_than_can_be_remembered_are_exact_each_time_they_come():
    cells = [f"{level:.{places}f}" for level in np.arange(-9000, 15_000) / 100 for places in (0, 2, 4)] * 2
    assert Cells.of(cells).numbers().tolist() == list(map(float, cells))


def test_numbers_that_are_not_plain():
    numbers = Cells.of(["5e1", "+3", "61 dB", "1716000000000000000", "", "-", "1.2.3", "6l"]).numbers()
    assert numbers.tolist() == pytest.approx([50, 3, 61, 1.716e18, *[np.nan] * 4], nan_ok=True)


@given(st.lists(st.text("0129a:", max_size=3), min_size=1, max_size=200))
def test_distinct_cells(cells):
    codes, firsts = Cells.of(cells).distinct()
    assert ([cells[firsts[code]] for code in codes], len(firsts)) == (cells, len(set(cells)))


@given(
    st.lists(st.integers(0, 70_000), min_size=1, max_size=40),
    st.sampled_from(["%F %T.%f", "%FT%T.%f+00:00", "%d/%m/%Y %I:%M:%S,%f %p", "%T.%f %d.%m.%Y"]),
)
def test_runs_of_stamps_within_a_minute(steps, spelling):
    times = [datetime(2024, 5, 17, 11, 58, tzinfo=UTC) + timedelta(milliseconds=int(n)) for n in np.cumsum(steps)]
    parsed, _ = Cells.of([time.strftime(spelling) for time in times]).times("dmy")
    assert parsed.tolist() == [round(time.timestamp() * 1000) for time in times]


@pytest.mark.parametrize(
    "odd",
    [
        "23:59:71",
        "23:59:",
        "23:59:3x",
        "23:59+00:30",
        "23:59+00:45",
        "23:59:30+03:00",
        "23:59:30.5",
        "23:59:305",
        "23:59",
        "23:59:030",
        "23:59:3",
        "23:59:30.",
        "23:59:30,123456789012",
    ],
)
def test_a_stamp_reads_the_same_in_a_run_as_alone(odd):
    cells = [f"2024-05-17 {clock}" for clock in ("23:59:29", odd, odd, "23:59:31", "23:59+00:30", odd)]
    cells.append("x" * 64)  # runs are not sought in the last bytes
    alone = [Cells.of([cell]).times("ymd")[0][0] for cell in cells]
    assert Cells.of(cells).times("ymd")[0].tolist() == pytest.approx(alone, abs=0, nan_ok=True)


def test_a_point_without_digits_in_one_stamp_costs_the_next_stamps_nothing():
    cells = ["2024-05-17 10:01:10.+01:00", "2024-05-17 10:01:11+01:00", "x" * 64]
    assert Cells.of(cells).times("ymd")[0][1] == 1000 * datetime(2024, 5, 17, 9, 1, 11, tzinfo=UTC).timestamp()
