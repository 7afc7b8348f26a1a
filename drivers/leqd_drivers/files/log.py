"""Read a log of timed rows in two passes: one to learn its step and order, and one to give each row its interval."""

import re
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from leqd_drivers.errors import InputError
from leqd_drivers.files.cells import HOUR, SECOND
from leqd_drivers.files.intervals import Intervals
from leqd_drivers.files.layout import Layout, find_log, listed
from leqd_drivers.files.options import FileOptions
from leqd_drivers.files.pace import Pace, Survey
from leqd_drivers.files.scan import Content, Scan, Skipped
from leqd_drivers.files.spool import Rows, Spool, select
from leqd_drivers.files.stated_zone import zone_in
from leqd_drivers.files.text import Text, display_name, opened, reading
from leqd_drivers.files.timing import Timing, find_timing

CHUNK_ROWS = 250_000
_FIRST_PASS = 0.4  # its share of the progress
_LOG_SHEET = re.compile(r"time.?(history|profile)|logge[dr]", re.IGNORECASE)

T = TypeVar("T")


@dataclass
class Log:
    path: str
    options: FileOptions
    zone: ZoneInfo | None
    say: Callable[[str], None]
    progress: Callable[[float], None]

    def read(self, choose: Callable[[Layout, Timing], Content]) -> Iterator[Rows]:
        """Chunks with `start`, `duration` and the chosen fields, oldest first."""
        options = self.options
        with opened(self.path, options.encoding, options.sheet) as texts, tempfile.TemporaryFile() as file:
            layout, timing, content = self._understand(texts, choose)
            scan = Scan(layout, timing, content, options.series)
            spool, survey = Spool(file), Survey()
            for rows in scan:
                spool.append(rows)
                valued = select(rows, ~np.isnan(rows["value"]))
                survey.add(valued["time"], valued["value"])
                self.progress(_FIRST_PASS * layout.text.fraction_read)
            _check_readable(survey, scan.skipped, content)
            on_change = "last changed" in timing.clock.words  # Home Assistant's history
            stated = bool(timing.end or timing.duration)
            pace = survey.pace(options.step and round(options.step * SECOND), on_change, stated)
            if content.weather and not on_change:
                pace = replace(pace, reach=pace.step)
            zone, zone_remark = zone_in(layout)
            intervals = Intervals(timing, pace, self.zone, zone, scan.skipped, on_change)
            windows = _windows(spool, pace, survey.newest_first)
            for done, rows in _one_ahead((done, intervals.of(rows)) for done, rows in windows):
                if len(rows["start"]):
                    yield rows
                self.progress(_FIRST_PASS + (1 - _FIRST_PASS) * done)
            if not intervals.used:
                raise InputError(f"no row can be used: {scan.skipped}.")

        sheet = [f"sheet {layout.text.sheet!r}"] if len(texts) > 1 else []
        understood = ", ".join([*sheet, content.description, *intervals.understood()])
        # A line or two may be settings or a summary.
        if (above := layout.rows_in_title) > 2 and layout.header:
            self.say(f"{display_name(self.path)}: {above} rows above line {layout.first_row} are not part of the log")
        warnings = [*content.warnings, *intervals.warnings(content.averaging_time)]
        if layout.has_nameless_numbers:
            warnings.append("the rows have more cells than the header; check that each name stands over its column")
        if zone_remark and intervals.any_local:
            warnings.append(zone_remark)
        for message in (*warnings, understood):
            self.say(f"{display_name(self.path)}: {message}")

    def _understand(
        self, texts: list[Text], choose: Callable[[Layout, Timing], Content]
    ) -> tuple[Layout, Timing, Content]:
        logs, errors = [], []
        for text in texts:
            try:
                with reading():
                    logs.append(find_log(text))
            except InputError as error:
                errors.append(error)
        logs = [layout for layout in logs if _LOG_SHEET.search(layout.text.sheet or "")] or logs
        # A sheet of settings or results can have a line or two that look like a log's.
        logs = [layout for layout in logs if len(layout.rows) > 2] or logs
        if len(logs) > 1:
            sheets = listed(repr(layout.text.sheet) for layout in logs)
            raise InputError(f"sheets {sheets} each hold a log. Choose one with --sheet.")
        if not logs:
            raise errors[0] if len(texts) == 1 else InputError("no sheet has rows with both a time and a number.")
        layout = logs[0]
        timing = find_timing(layout, self.options)
        return layout, timing, choose(layout, timing)


def _check_readable(survey: Survey, skipped: Skipped, content: Content) -> None:
    for cause in ("with no readable time", "with an unreadable value"):
        if skipped.counts[cause] > max(survey.rows / 2, 2 if survey.rows else 0):
            raise InputError(
                f"there are {skipped.counts[cause]} rows {cause}, and {survey.rows} that can be read; "
                f"the first is {skipped.examples[cause]}. Write all rows alike, or export the log again."
            )
    if not survey.rows:
        why = f" ({skipped})" if skipped.counts else ""
        raise InputError(f"column {content.fields['value'].column} has no values{why}. Choose another with --column.")


def _one_ahead(items: Iterator[T]) -> Iterator[T]:
    """Prepare the next item while the caller is busy with this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def _windows(spool: Spool, pace: Pace, newest_first: bool) -> Iterator[tuple[float, Rows]]:
    """Chunks, each with the rows of some hours on either side for context. `own` marks those that are not context."""
    margin = int(min(max(2.5 * HOUR / pace.step * pace.rows_per_stamp, 1000), CHUNK_ROWS))
    total = len(spool)
    for start in range(0, total, CHUNK_ROWS):
        stop = min(start + CHUNK_ROWS, total)
        low, high = max(start - margin, 0), min(stop + margin, total)
        rows = select(spool.read(total - high, total - low), np.s_[::-1]) if newest_first else spool.read(low, high)
        rows["own"] = np.zeros(high - low, np.bool_)
        rows["own"][start - low : stop - low] = True
        yield stop / total, rows
