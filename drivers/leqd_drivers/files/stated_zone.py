"""Find the time zone that a file states apart from its stamps: in its title, or in a column."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

from leqd_drivers.files.layout import Layout

_OFFSET = "utc_offset_seconds"  # Open-Meteo's, which holds for the whole file, whatever zone stands beside it
_LABEL = re.compile(rf"\W*(time.?zone|zeitzone|tz|{_OFFSET})(?:[\s:=]+|$)(.*)", re.IGNORECASE)


def zone_in(layout: Layout) -> tuple[tzinfo | None, str | None]:
    """The zone if it is beyond doubt, and what to tell the user. GMT or UTC+1 may or may not follow summer time."""
    for label, value in _statements(layout):
        says = f"the file gives its time zone as {value!r}"
        with suppress(ValueError, LookupError, OSError):
            if label == _OFFSET:
                return timezone(timedelta(seconds=int(value))), None
            if value == "UTC" or "/" in value:
                return ZoneInfo(value), f"{says}, so its times are read in that"
        return None, f"{says}, which is not used; check the zone below"
    return None, None


def _statements(layout: Layout) -> Iterator[tuple[str, str]]:
    pairs = [(column.name, column.cells[0]) for column in layout.columns if len(set(column.cells)) == 1]
    for row, below in pairwise([*layout.title, []]):
        is_table = len(row) > 2 and all(row) and not _LABEL.match(" ".join(row))
        pairs += (
            zip(row, below, strict=False) if is_table else [(re.sub(r"(?<=\w) \(.*", "", " ".join(row)).strip(), "")]
        )
    for label, cell in pairs:
        if (found := _LABEL.fullmatch(label)) and (value := found[2] or cell):
            yield found[1], value
