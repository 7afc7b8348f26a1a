"""The second pass over a log: give each row its interval in Unix time, and say what was understood."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from leqd_drivers.files import pace as pacing
from leqd_drivers.files import zones
from leqd_drivers.files.cells import HOUR, MINUTE, SECOND
from leqd_drivers.files.clocks import Form
from leqd_drivers.files.pace import Pace
from leqd_drivers.files.scan import Skipped
from leqd_drivers.files.spool import Rows, select
from leqd_drivers.files.timing import Timing

_BEFORE_STAMP = {"start": 0, "middle": 0.5, "end": 1}
_ORDERS = {"dmy": "day first", "mdy": "month first"}


@dataclass
class Intervals:
    timing: Timing
    pace: Pace
    site_zone: tzinfo | None
    stated_zone: tzinfo | None  # by the file, which then decides
    skipped: Skipped
    on_change: bool
    used: int = 0
    _other_step: int = 0
    _jumps: list[float] = field(default_factory=list)  # the first in each chunk
    any_local: bool = False
    _span: list[float] = field(default_factory=lambda: [np.inf, -np.inf])
    _lengths: list[float] = field(default_factory=lambda: [np.inf, -np.inf])

    @property
    def zone(self) -> tzinfo | None:
        return self.stated_zone or self.site_zone

    def of(self, rows: Rows) -> Rows:
        rows = self._in_utc(rows)
        # Where only changes are logged, a row with no value is what ends the one before it.
        usable = ~np.isnan(rows["time"]) & (~np.isnan(rows["value"]) | self.on_change)
        if "duration" in rows:
            self._skip("with no duration", rows, usable & ~(rows["duration"] > 0), warn=True)
            usable &= rows["duration"] > 0
        rows = select(rows, usable)
        if not len(rows["time"]):
            return {"start": rows["time"]}
        if np.any(rows["time"][1:] <= rows["time"][:-1]):
            backward = np.logical_and(np.diff(rows["time"], prepend=np.nan) < 0, rows["own"])
            self._jumps += rows["time"][backward][:1].tolist()
            # Of two rows with one start, the longer is a summary.
            keys = (rows["duration"], rows["time"]) if "duration" in rows else (rows["time"],)
            rows = select(rows, np.lexsort(keys))
        rows = self._with_durations(rows)
        rows = select(rows, np.logical_and(rows["own"], ~np.isnan(rows["value"])))
        before = _BEFORE_STAMP[self.timing.stamps]
        rows["start"] = rows["time"] - np.rint(before * rows["duration"]) if before else rows["time"]
        if count := len(rows["start"]):
            self.used += count
            self._span = [min(self._span[0], rows["start"][0]), max(self._span[1], rows["start"][-1])]
            self._lengths = [
                min(self._lengths[0], rows["duration"].min()),
                max(self._lengths[1], rows["duration"].max()),
            ]
        return rows

    def _in_utc(self, rows: Rows) -> Rows:
        local = rows.pop("in_utc") == 0
        if not local.any():
            return rows
        self.any_local = True
        if self.zone is None:
            return rows
        face = rows["time"]
        utc = np.where(local, zones.to_utc(face, self.zone), face)
        self.skipped.add(
            f"at a time that the clock in {self.zone} skips",
            np.logical_and(np.isnan(utc) & ~np.isnan(rows["value"]), rows["own"]),
            lambda row: f"{zones.local_time(face[row], None):%Y-%m-%d %H:%M:%S}",
        )
        if self.timing.end:
            rows["duration"] = np.where(
                local, zones.true_lengths(face, utc, rows["duration"], self.zone), rows["duration"]
            )
        return rows | {"time": utc}

    def _with_durations(self, rows: Rows) -> Rows:
        if self.pace.rows_per_stamp > 1:
            starts, lengths = pacing.spread(rows["time"], self.pace)
            return rows | {"time": starts, "duration": lengths}
        if np.any(rows["time"][1:] == rows["time"][:-1]):
            rows["time"] = pacing.mend_slips(rows["time"], rows["value"], self.pace.step)
            repeated = np.diff(rows["time"], prepend=np.nan) == 0
            differs = np.diff(rows["value"], prepend=np.nan) != 0
            self._skip("repeated", rows, repeated & ~differs)
            self._skip("with the time of an earlier row but another value", rows, repeated & differs, warn=True)
            rows = select(rows, ~repeated)
        if self.timing.end:
            return rows | {"duration": pacing.without_slack(rows["time"], rows["duration"])}
        if self.timing.duration:
            return rows
        lengths, other_step = pacing.durations(rows["time"], self.pace, ending=self.timing.stamps == "end")
        self._other_step += int(np.count_nonzero(np.logical_and(other_step, rows["own"])))
        return rows | {"duration": lengths}

    def _skip(self, cause: str, rows: Rows, which: np.ndarray, warn: bool = False) -> None:
        example = (lambda row: self._shown(rows["time"].item(row))) if warn else None
        self.skipped.add(cause, np.logical_and(which, rows["own"]), example)

    def _shown(self, instant: float) -> str:
        return f"{zones.local_time(instant, self.zone):%Y-%m-%d %H:%M:%S}"

    def warnings(self, averaging_time: float | None) -> Iterator[str]:
        for cause, example in self.skipped.examples.items():
            yield f"skipped {_rows(self.skipped.counts[cause])} {cause}; the first is {example}"
        if self._jumps:
            yield (
                f"the rows are out of order, first at {self._shown(self._jumps[0])}, and were sorted; "
                "check the meter's clock, the time zone, and that no date or AM or PM is wrong"
            )
        if self.timing.end or self.timing.duration or self.pace.fixed:
            return
        step = self.pace.step / self.pace.rows_per_stamp
        if self.pace.uneven:
            yield f"most rows are more than {_length(step)} apart; unless those are gaps, add a column of their ends"
        if averaging_time and not 0.8 < averaging_time / step < 1.25:
            advice = f"if the meter rests between rows, give --step {averaging_time / SECOND:g}"
            yield (
                f"by the column's name, a level covers {_length(averaging_time)}, but each is taken for "
                f"{_length(step)}; {advice if averaging_time < step else 'a sliding Leq blurs the periods'}"
            )
        if self._other_step:
            yield (
                f"the step changes: {_rows(self._other_step)} in long even stretches were given the step of their "
                f"stretch; if each row covers {_length(self.pace.step)}, give --step {self.pace.step / SECOND:g}"
            )

    def understood(self) -> Iterator[str]:
        timing, pace = self.timing, self.pace
        source = timing.end or (timing.duration.column if timing.duration else None)
        if source:
            yield f"step {' to '.join(dict.fromkeys(map(_length, self._lengths)))} from column {source}"
        elif pace.rows_per_stamp > 1:
            yield f"step {_length(round(pace.step / pace.rows_per_stamp, -1))} (rows that share a stamp are spread out)"
        elif pace.reach > 2 * pace.step:
            yield f"step about {_length(pace.step)} (a row lasts until the next, up to {_length(pace.reach)})"
        else:
            yield f"step {_length(pace.step)}"
        yield f"stamps at the {timing.stamps}"
        if timing.clock.form is Form.TEXT and timing.order in _ORDERS:
            yield _ORDERS[timing.order]
        if not self.any_local or self.stated_zone:
            yield "zone from the file" + " (periods in UTC; --timezone sets the site's)" * (self.site_zone is None)
        else:
            yield f"zone {self.zone}" if self.zone else "zone UTC assumed (--timezone sets it)"
        first, last = (zones.local_time(instant, self.zone).date() for instant in self._span)
        yield str(first) if first == last else f"{first} to {last}"
        total = self.skipped.counts.total()
        yield f"{_rows(self.used)} used, {total} skipped" + (f" ({self.skipped})" if total else "")


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count != 1)}"


def _length(milliseconds: float) -> str:
    unit, name = next(((u, n) for u, n in ((HOUR, "h"), (MINUTE, "min")) if milliseconds % u == 0), (SECOND, "s"))
    return f"{milliseconds / unit:g} {name}"
