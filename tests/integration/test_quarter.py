"""First-sample-wins, against a grid with one cell for each instant."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leqd.integration.extras import Block
from leqd.integration.packing import pack_blocks, unpack_block
from leqd.integration.quarter import Quartered, by_quarter, integrate, taken_by, taken_ranges
from leqd.integration.ring import Rings
from leqd.integration.sample import SAMPLE, energy_at
from leqd.integration.summary import merged

QUARTER = 900_000
ORIGIN = 1_900_000 * QUARTER
CELL = 10_000  # ms

rows = st.lists(
    st.tuples(st.integers(0, 200), st.integers(1, 100) | st.integers(1, 4), st.integers(300, 900)), max_size=40
)


def array(rows, terminal=0):
    return Block(np.array([(ORIGIN + s * CELL, d * CELL, level * 100, terminal, 0, 1) for s, d, level in rows], SAMPLE))


def painted(rows):
    grid = np.full(360, np.nan)
    for start, duration, level in reversed(rows):
        grid[start : start + duration] = level / 10
    return grid.reshape(4, 90)


class Quarters(dict):
    def enter(self, samples):
        for start, pieces in by_quarter(samples):
            taken, summaries = self.get(start, (b"", []))
            _, summary, taken = integrate(pieces, taken)
            self[start] = taken, [*summaries, summary]

    def assert_equal(self, grid):
        for index, cells in enumerate(grid):
            start, levels = ORIGIN + index * QUARTER, cells[~np.isnan(cells)]
            taken, summaries = self.get(start, (b"", []))
            summary = merged(summaries)
            assert summary.measured == len(levels) * CELL
            if len(levels):
                assert summary.exposure == approx((10 ** (levels / 10)).sum() * CELL / 1000, rel=1e-12)
                assert (summary.lowest / 1000, summary.highest / 1000) == (levels.min(), levels.max())
                assert summary.percentile_levels() == list(np.quantile(levels, [0.9, 0.5, 0.1], method="inverted_cdf"))
                filled = np.flatnonzero(~np.isnan(cells))
                ranges = taken_ranges(taken, start)
                assert (ranges[0].start, ranges[-1].end) == (start + filled[0] * CELL, start + (filled[-1] + 1) * CELL)


@given(rows, st.integers(0, 40))
def test_each_instant_counts_once_for_the_first_sample(rows, cut):
    quarters = Quarters()
    quarters.enter(array(rows[:cut]))
    quarters.enter(array(rows[cut:]))
    quarters.enter(array(rows))
    quarters.assert_equal(painted(rows))


@given(st.lists(st.tuples(rows, rows), min_size=1, max_size=4))
def test_lots_that_are_integrated_together_each_count_as_if_alone(lots):
    fleet = [Quarters() for _ in lots]
    for quarters, (earlier, _) in zip(fleet, lots, strict=True):
        quarters.enter(array(earlier))
    offered = Quartered.of(*(array(later) for _, later in lots))
    owners = [fleet[lot] for lot, count in enumerate(np.diff(offered.groups)) for _ in range(count)]
    known = [quarters.get(start, (b"", [])) for quarters, start in zip(owners, offered.starts, strict=True)]
    counted, taken = offered.claimed([taken for taken, _ in known])
    for group, (summary, _) in enumerate(counted.summaries()):
        owners[group][offered.starts[group]] = taken[group], [*known[group][1], summary]
        assert counted.between(group, group + 1).samples["duration"].sum() == summary.measured
    for quarters, (earlier, later) in zip(fleet, lots, strict=True):
        quarters.assert_equal(painted(earlier + later))
        quarters.enter(array(earlier + later))  # counts again whatever is not marked as taken
        quarters.assert_equal(painted(earlier + later))


def test_a_sample_one_millisecond_across_a_boundary_is_split():
    samples = np.array([(ORIGIN + QUARTER - 499, 500, 60_000, 0, 0, 1)], SAMPLE)
    found = [(start, pieces.samples["duration"].tolist()) for start, pieces in by_quarter(Block(samples))]
    assert found == [(ORIGIN, [499]), (ORIGIN + QUARTER, [1])]


@given(rows, rows, st.integers(0, 40), st.booleans())
def test_a_small_ring_keeps_the_first_sample_first(mine, others, cut, in_order):
    mine = sorted(mine) if in_order else mine
    rings, quarters = Rings(capacity=4), Quarters()
    for terminal in (0, 5):
        rings.open(terminal, 0, 0.0)
    for part in (mine[:cut], mine[cut:]):
        rings.push(array(others, 0), 1, 0.0)
        rings.push(array(part, 5), 1, 0.0)
        quarters.enter(rings.waiting(5))
        rings.mark_stored({5: 0})
    quarters.assert_equal(painted(mine))


def test_a_ring_integrates_what_waits_and_slides_over_what_it_holds():
    rings = Rings()
    rings.open(0, 0, 0.0)
    rings.push(array([(0, 2, 600), (0, 2, 900), (1, 2, 700), (4, 1, 500)]), 1, 0.0)
    head = rings.head(0)
    assert (head.accepted, head.repeats, head.measured) == (3, 1, 4 * CELL)
    assert head.exposure == approx(20e6 + 10e7 + 10e5)
    (exposure,), (measured,), (highest,) = rings.sliding(25_000)
    assert (exposure, measured, highest) == (approx(5e7 + 10e5), 15_000, 70_000)


def test_excluded_ranges_are_cut_out_exactly():
    excluded = [(ORIGIN - 5, ORIGIN + 15_000), (ORIGIN + 10_000, ORIGIN + 25_000)]
    summary = integrate(array([(0, 2, 900), (2, 2, 500)]), taken_by(excluded, ORIGIN)).summary
    assert (summary.measured, summary.highest) == (15_000, 50_000)


@given(st.integers(-500_000, 500_000))
def test_the_energy_table_is_exact(level):
    assert energy_at(level) == approx(10 ** (level / 10_000), rel=1e-13)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 2**42),
            st.integers(1, 900_000),
            st.integers(0, 200_000),
            st.just(0),
            st.integers(0, 255),
            st.integers(1, 100),
        ),
        min_size=1,
    )
)
def test_raw_samples_come_back_as_they_were(rows):
    lots = [rows, rows[:1], rows[::-2]]
    for lot, (extent, packed) in zip(lots, pack_blocks([Block(np.array(lot, SAMPLE)) for lot in lots]), strict=True):
        assert unpack_block(*packed).samples.tolist() == lot
        assert extent == (min(row[0] for row in lot), max(row[0] + row[1] for row in lot))
