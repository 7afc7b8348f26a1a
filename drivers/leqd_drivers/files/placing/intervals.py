"""The second pass over a log: give each row its interval in Unix time, and say what was understood."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import tzinfo
from typing import TypeVar

import numpy as np

from leqd_drivers.errors import InputError
from leqd_drivers.files.columns.roles import Rows
from leqd_drivers.files.columns.stated_zone import StatedZone
from leqd_drivers.files.placing import step as steps
from leqd_drivers.files.placing import zones
from leqd_drivers.files.placing.scan import Scan
from leqd_drivers.files.placing.spool import select
from leqd_drivers.files.questions import counted
from leqd_drivers.files.table.values import HOUR, MINUTE, SECOND
from leqd_drivers.threads import map_ahead

CHUNK_ROWS = 460_000
_SORTED_WEATHER_ROWS = 4_000_000  # unsorted weather up to this size is sorted in one piece
_PLACING = ("time", "in_utc", "value", "duration")  # the other fields are fetched once a row has its place
_BEFORE_STAMP = {None: 0, "start": 0, "middle": 0.5, "end": 1}

T = TypeVar("T")


class Intervals:
    """It keeps nothing of the table, since an archive may hold hundreds."""

    def __init__(self, scan: Scan, stated_zone: StatedZone, site_zone: tzinfo | None) -> None:
        roles, row_times, content, options = scan.roles, scan.row_times, scan.content, scan.roles.options
        self.spool, self.spacing, self.skipped = scan.spool, scan.spacing, scan.skipped
        self.stamps, self.remarks, self.has_ends = row_times.stamps, row_times.remarks, bool(row_times.end)
        self.on_change, self.averaging_time = roles.profile.on_change, content.averaging_time
        self.stated_zone, self.site_zone, self.zone = stated_zone, site_zone, stated_zone.zone or site_zone
        # The column that gives each row its own length.
        self.lengths_from = str(row_times.end or (row_times.duration.column if row_times.duration else ""))
        if self.spacing.first == self.spacing.last and not (options.step or self.lengths_from or roles.questions):
            roles.ask("all rows have the same time, so the seconds that a row covers are unknown", "--step", "SECONDS")
        step = self.spacing.step(options.step and round(options.step * SECOND), self.on_change)
        self.step = replace(step, reach=step.usual) if content.weather and not self.on_change else step
        self.in_one_piece = content.weather and self.spacing.is_unsorted and len(self.spool) <= _SORTED_WEATHER_ROWS

        self.any_local = bool(not row_times.time and options.start and not options.start.tzinfo)  # the zone matters
        self._used = self._other_step = 0
        self._jumps: list[float] = []  # the first in each chunk
        self._span, self._lengths = [np.inf, -np.inf], [np.inf, -np.inf]

    def chunks(self, convert: Callable[[Rows], T]) -> Iterator[tuple[float, T]]:
        """Rows with their `start` and `duration`, oldest first, each chunk with the share of the log that is done."""
        others = [name for name in self.spool.names if name not in _PLACING]
        total = len(self.spool)
        size = total if self.in_one_piece else CHUNK_ROWS // (1 + len(self.spool.names) // 6)

        def converted(start: int) -> tuple[float, T] | None:
            rows = self._placed(self._window(start, stop := min(start + size, total), numbered=bool(others)))
            if not len(rows["start"]):
                return None
            if others:
                first, last = rows["number"].min(), rows["number"].max()
                rows |= select(self.spool.read(others, first, last + 1), rows["number"] - first)
            return stop / total, convert(rows)

        yield from filter(None, map_ahead(converted, range(0, total, size)))
        if not self._used:
            raise InputError(f"no row can be used: {self.skipped}.")

    def _window(self, start: int, stop: int, numbered: bool) -> Rows:
        """These rows, with those of some hours on either side for context, which `own` does not mark."""
        total = len(self.spool)
        margin = int(min(max(2.5 * HOUR / self.step.usual * self.step.rows_per_stamp, 1000), CHUNK_ROWS))
        low, high = max(start - margin, 0), min(stop + margin, total)
        stored = (total - high, total - low) if self.spacing.newest_first else (low, high)
        rows = self.spool.read([name for name in self.spool.names if name in _PLACING], *stored)
        rows |= {"number": np.arange(*stored)} if numbered else {}
        rows = select(rows, np.s_[:: -1 if self.spacing.newest_first else 1])
        rows["own"] = np.zeros(high - low, np.bool_)
        rows["own"][start - low : stop - low] = True
        return rows

    def _placed(self, rows: Rows) -> Rows:
        rows = self._usable(self._in_utc(rows))
        if not len(rows["time"]):
            return {"start": rows["time"]}
        if np.any(rows["time"][1:] <= rows["time"][:-1]):
            rows = self._in_order(rows)
        rows = self._with_durations(rows)
        rows = select(rows, rows["own"] & ~np.isnan(rows["value"]) if self.on_change else rows["own"])
        before = _BEFORE_STAMP[self.stamps]
        rows["start"] = rows["time"] - np.rint(before * rows["duration"]) if before else rows["time"]
        if count := len(rows["start"]):
            self._used += count
            self._span = [min(self._span[0], rows["start"][0]), max(self._span[1], rows["start"][-1])]
            if self.lengths_from:
                shortest, longest = rows["duration"].min(), rows["duration"].max()
                self._lengths = [min(self._lengths[0], shortest), max(self._lengths[1], longest)]
        return rows

    def _usable(self, rows: Rows) -> Rows:
        if "duration" not in rows and not np.isnan(rows["time"].min() + rows["value"].min()):
            return rows
        # Where only changes are logged, a row with no value is what ends the one before it.
        usable = ~np.isnan(rows["time"]) & (~np.isnan(rows["value"]) | self.on_change)
        if "duration" in rows:
            self._skip("with no duration", rows, usable & ~(rows["duration"] > 0), warn=True)
            usable &= rows["duration"] > 0
        return select(rows, usable)

    def _in_order(self, rows: Rows) -> Rows:
        """Sorted, and with no time twice unless the rows are meant to share their stamps."""
        backward = np.logical_and(np.diff(rows["time"], prepend=np.nan) < 0, rows["own"])
        self._jumps += rows["time"][backward][:1].tolist()
        # Of two rows with one start, the longer is a summary.
        keys = (rows["duration"], rows["time"]) if "duration" in rows else (rows["time"],)
        rows = select(rows, np.lexsort(keys))
        if self.step.rows_per_stamp > 1:
            return rows
        rows["time"] = steps.mend_slips(rows["time"], rows["value"], self.step.usual)
        repeated = np.diff(rows["time"], prepend=np.nan) == 0
        differs = np.diff(rows["value"], prepend=np.nan) != 0
        self._skip("repeated", rows, repeated & ~differs)
        self._skip("with the time of an earlier row but another value", rows, repeated & differs, warn=True)
        return select(rows, ~repeated)

    def _in_utc(self, rows: Rows) -> Rows:
        in_utc = rows.pop("in_utc")
        if in_utc.all():
            return rows
        self.any_local = True
        if self.zone is None:
            return rows
        face = rows["time"]
        utc = zones.to_utc(face, self.zone)
        np.copyto(utc, face, where=in_utc)
        if np.isnan(utc.min()):
            self.skipped.add(
                f"at a time that the clock in {self.zone} skips",
                np.isnan(utc) & ~np.isnan(rows["value"]) & rows["own"],
                lambda row: f"{zones.local_time(face[row], None):%Y-%m-%d %H:%M:%S}",
            )
        if self.has_ends:
            true_lengths = zones.true_lengths(face, utc, rows["duration"], self.zone)
            rows["duration"] = np.where(in_utc, rows["duration"], true_lengths)
        return rows | {"time": utc}

    def _with_durations(self, rows: Rows) -> Rows:
        if self.step.rows_per_stamp > 1:
            starts, lengths = steps.spread(rows["time"], self.step)
            return rows | {"time": starts, "duration": lengths}
        if self.has_ends:
            return rows | {"duration": steps.without_slack(rows["time"], rows["duration"])}
        if self.lengths_from:
            return rows
        lengths, other_step = steps.durations(rows["time"], self.step, ending=self.stamps == "end")
        self._other_step += int(np.count_nonzero(rows["own"][other_step]))
        return rows | {"duration": lengths}

    def _skip(self, cause: str, rows: Rows, which: np.ndarray, warn: bool = False) -> None:
        example = (lambda row: self._shown(rows["time"].item(row))) if warn else None
        self.skipped.add(cause, np.logical_and(which, rows["own"]), example)

    def _shown(self, instant: float) -> str:
        return f"{zones.local_time(instant, self.zone):%Y-%m-%d %H:%M:%S}"

    def warnings(self) -> Iterator[str]:
        for cause, example in self.skipped.examples.items():
            yield f"skipped {counted(self.skipped.counts[cause], 'row')} {cause}; the first is {example}"
        if self._jumps:
            yield (
                f"the rows are out of order, first at {self._shown(self._jumps[0])}, and were sorted; "
                "check the meter's clock, the time zone, and that no date or AM or PM is wrong"
            )
        if self.stated_zone.warning and self.any_local:
            yield self.stated_zone.warning
        if not (self.lengths_from or self.step.fixed):
            yield from self._step_warnings(self.step.usual / self.step.rows_per_stamp)

    def _step_warnings(self, step: float) -> Iterator[str]:
        if self.step.uneven:
            yield f"most rows are more than {_length(step)} apart; unless those are gaps, add a column of their ends"
        if self.stamps is None and self.spacing.ends_early(self.step.usual):
            yield "only the last row comes early, as when times mark the end of each interval; if so, give --stamps end"
        if self.averaging_time and not 0.8 < self.averaging_time / step < 1.25:
            advice = f"if the meter rests between rows, give --step {self.averaging_time / SECOND:g}"
            yield (
                f"by the column's name, a level covers {_length(self.averaging_time)}, but each is taken for "
                f"{_length(step)}; {advice if self.averaging_time < step else 'a sliding Leq blurs the periods'}"
            )
        if self._other_step:
            usual = self.step.usual
            yield (
                f"the step changes: {counted(self._other_step, 'row')} in long even stretches were given the step of "
                f"their stretch; if each row covers {_length(usual)}, give --step {usual / SECOND:g}"
            )

    def understood(self) -> Iterator[str]:
        step = self.step
        if self.lengths_from:
            yield f"step {' to '.join(dict.fromkeys(map(_length, self._lengths)))} from column {self.lengths_from}"
        elif step.rows_per_stamp > 1:
            share = round(step.usual / step.rows_per_stamp, -1)
            yield f"step {_length(share)} (rows that share a stamp are spread out)"
        elif step.reach > 2 * step.usual:
            yield f"step about {_length(step.usual)} (a row lasts until the next, up to {_length(step.reach)})"
        else:
            yield f"step {_length(step.usual)}"
        yield f"stamps at the {self.stamps or 'start'}"
        yield from self.remarks
        if not self.any_local or self.stated_zone.zone:
            source = f"times in {self.zone}" if self.any_local else "zone from the file"
            yield source + " (periods in UTC; --timezone sets the site's)" * (self.site_zone is None)
        else:
            yield f"zone {self.zone}" if self.zone else "zone UTC assumed (--timezone sets it)"
        first, last = (zones.local_time(instant, self.zone).date() for instant in self._span)
        yield str(first) if first == last else f"{first} to {last}"
        total = self.skipped.counts.total()
        yield f"{counted(self._used, 'row')} used, {total} skipped" + (f" ({self.skipped})" if total else "")


def _length(milliseconds: float) -> str:
    unit, name = next(((u, n) for u, n in ((HOUR, "h"), (MINUTE, "min")) if milliseconds % u == 0), (SECOND, "s"))
    return f"{milliseconds / unit:g} {name}"
