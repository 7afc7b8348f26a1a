"""What a request asks for."""

import re
from collections.abc import Collection
from datetime import date
from http import HTTPStatus
from typing import TypeVar
from urllib.parse import parse_qsl

from leqd.integration.calendar import ALL_TIME, DAY, Calendar, Range, date_of, instant_of
from leqd_drivers.errors import InputError

T = TypeVar("T", bound=str)
TIMES = Range(ALL_TIME.start + 400 * DAY, ALL_TIME.end - 400 * DAY)  # all that can be spelt and read again


class RefusedRequest(Exception):
    """A request that cannot be answered, with the remedy."""

    def __init__(self, message: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


class Query(dict[str, str]):
    """A parameter with no value counts as absent."""

    def __init__(self, text: str) -> None:
        self._pairs = parse_qsl(text)
        super().__init__(self._pairs)

    def every(self, key: str) -> list[str]:
        return [value for name, value in self._pairs if name == key]

    def allow_only(self, *keys: str) -> None:
        """A misspelt `from` would silently give other data."""
        if unknown := [key for key in self if key not in keys]:
            raise RefusedRequest(f"there is no parameter {unknown[0][:40]!r}; there are {', '.join(keys)}")
        if repeated := [key for key in self if len(self.every(key)) > 1]:
            raise RefusedRequest(f"`{repeated[0]}` is given twice; give it once")

    def required(self, key: str) -> str:
        if key not in self:
            raise RefusedRequest(f"`{key}` is missing; add it to the address")
        return self[key]

    def choice(self, key: str, choices: Collection[T], default: T | None = None) -> T:
        if (found := next((each for each in choices if each == self.get(key, default)), None)) is None:
            raise RefusedRequest(f"`{key}` must be one of {', '.join(choices)}")
        return found

    def number(self, key: str, default: int, lowest: int, highest: int) -> int:
        """The nearest that is allowed."""
        given = int(self[key]) if re.fullmatch(r"[0-9]{1,12}", self.get(key, "")) else default
        return min(max(given, lowest), highest)

    def day(self, key: str) -> date | None:
        try:
            return date_of(self[key][:60]) if key in self else None
        except InputError as error:
            raise RefusedRequest(f"`{key}`: {error}") from None

    def instant(self, key: str, calendar: Calendar, *, is_end: bool = False) -> int:
        """Unix milliseconds, a time, or a date: its start, or its end. Without an offset it is local."""
        text = self.required(key)
        if re.fullmatch(r"[0-9]{12,13}", text):
            return min(max(int(text), TIMES.start), TIMES.end)
        try:
            # A + that was not encoded arrives as a space.
            return instant_of(
                re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text[:60]), calendar.zone, end=is_end
            )
        except InputError as error:
            raise RefusedRequest(f"`{key}`: {error}") from None


def spelt(instant: int, calendar: Calendar) -> str:
    """A local time for an address or a command, with its offset only where the clock repeats it."""
    moment = calendar.local(instant)
    if moment.replace(fold=0).utcoffset() == moment.replace(fold=1).utcoffset():
        moment = moment.replace(tzinfo=None)
    return moment.isoformat(timespec="milliseconds" if instant % 1000 else "seconds" if moment.second else "minutes")
