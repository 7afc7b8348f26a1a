"""Read one cell as a number, a marker, yes or no, or a date and time in some format."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
UNIX_1990, UNIX_2100 = 6.3e11, 4.1e12  # in milliseconds
SERIAL_1970, SERIAL_1990, SERIAL_2100 = 25569, 32874, 73051  # in a spreadsheet's days

_NUMBER = re.compile(
    r"""(?:[^\W\d][\w()]*=|b'|['"=\[]*)\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)
    (?:"|\]|(?:\\[rn])*')?\s*  # also as Python prints a list of one, or the bytes from a serial port
    (?:db\s?\(?[acz]?\)?|m/s|km/?h|kph|mph|kn|kts?|knots|°|deg|mm(?:/hr?)?|in(?:/hr?)?)?""",
    re.IGNORECASE | re.VERBOSE,
)
_NO = re.compile(
    r"[^\w*]*|[_*]{2,}|[0:.]+|#.*|n|not?( .*)?|kein.*|none|non|nein|nee|nie|f|false|falsch|faux|falso|off|ok|normal|"
    r"dry|n/?a|nan|null"
)
_CLOCK = re.compile(
    r"(?<![\d+])(?P<hour>\d\d?)[:h時时](?P<minute>\d\d?)(?:[:m分](?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?[s秒]?)?(?!\d)"
)
# Without colons, a clock can be told from a date only by coming after one, or by a word after it.
_DATE_THEN_CLOCK = re.compile(
    r"(?:(?:\d+[-./]\w+[-./]\d+|\d{8})[t_ -]+|^(?=\d{4} ?utc$))(?P<hour>\d\d?)[-.]?(?P<minute>\d\d)"
    r"(?:[-.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?!\d)",
    re.IGNORECASE,
)
_WHOLE_HOUR = re.compile(r"(?:\d+[-./]\w+[-./]\d+[t ]|^(?=\d+ ?[ap]m$))(?P<hour>\d\d?)(?= ?([ap]m|h)?$)", re.IGNORECASE)
# After a date or after seconds, a hyphen with no space behind it begins an offset from UTC instead.
_RANGE = re.compile(
    r"(?:^\d\d?:\d\d(?=-)|:\d\d(?: ?[ap]m)?(?= ?(?:- |–|to |bis )))"
    r"(?P<end>\D{1,5}(?:\d+[-./]\w+[-./]\d+[t ])?(?P<clock>\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?))$",
    re.IGNORECASE,
)
_OFFSET = re.compile(
    r"\s*(?:[ap]m\s*)?(?:utc|gmt)?\s?(?P<sign>[-+])(?P<offset_hour>\d\d?)(?::?(?P<offset_minute>\d\d))?(?![-/.]?\d)",
    re.IGNORECASE,
)
_TOKEN = re.compile(r"\d+|[ap]\.\s?m\b|[^\W\d_]+|[^-\s.,/_'\"=@()\[\]]", re.IGNORECASE)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")
_ZONE_REMARK = re.compile(r"\s*(\([^()\d]+\)|\[\w+/\w+\])\s*$")

# English, German, French, Spanish, Italian, Portuguese, Dutch, Polish and Scandinavian, by their first letters.
_MONTHS = (
    "jan ene gen sty",
    "feb fev lut",
    "mar mrz mrt maa",
    "apr avr abr kwi",
    "may mai mag mei maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov lis",
    "dec dez dic des gru",
)
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|t|at|de|st|nd|rd|th|uhr|h|[年月日]")
_AFTERNOON = {"am": False, "pm": True, "午前": False, "午後": True, "上午": False, "下午": True}
_SHORT_HALF_DAY = re.compile(r"(?<=:00)( ?[ap])$")  # Davis's 1:30 p
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
_ZONE_HOURS |= {"eest": 3, "edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_OTHER_ZONE = re.compile(r"[A-Z]{1,2}[SD]T")  # BST, CST and IST each name several zones, so the user's zone decides
_TO_ZEROS = str.maketrans("123456789", "0" * 9)

Span = tuple[int, int]


class TimeFormat(NamedTuple):
    """Where the parts of a stamp stand. It holds for every cell that differs from this one only in its digits."""

    date: tuple[Span, ...]  # three numbers in their written order, two beside a named month, or none
    month: int | None
    fields: dict[str, Span]  # hour, minute, second, fraction, offset_hour, offset_minute
    afternoon: bool | None  # None on a 24-hour clock
    offset_sign: int
    zone_hours: int | None

    @property
    def has_clock(self) -> bool:
        return "hour" in self.fields

    @property
    def has_offset(self) -> bool:
        return bool(self.offset_sign) or self.zone_hours is not None


def plain(text: str) -> str:
    """Lower case, without accents or extra spaces."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(letters).lower().split())


@lru_cache(maxsize=1 << 14)
def number(cell: str) -> float:
    """The value of a cell with a decimal point or comma, and perhaps a unit or a label such as `LAeq=`; or NaN."""
    match = len(cell) < 80 and _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).replace("−", "-").strip())
    value = float(match[1].replace(",", ".")) if match else math.nan
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def is_marker(cell: str) -> bool:
    """Whether a cell that is no number says "no value", as `-.-` and `#N/A` do, rather than hiding one."""
    return cell.strip().startswith("#") or not any(character.isdigit() for character in cell)


def is_yes(cell: str) -> bool:
    """Whether a cell of a column of yes and no, or of amounts, says yes. An unknown word or sign does."""
    return number(cell) > 0 if is_number(cell) else not _NO.fullmatch(plain(cell))


def afternoon(cell: str) -> bool | None:
    return _AFTERNOON.get(re.sub(r"[.\s]", "", cell.lower()))


def time_format(cell: str) -> TimeFormat | None:
    """How a cell writes a date, a time of day or both; None if it is neither. Of a range, this is the start."""
    return _time_format(cell.translate(_TO_ZEROS)) if len(cell) < 80 else None


def range_end(cell: str) -> str:
    """The second time of day in a range such as 07:00-08:00, or nothing."""
    return found["clock"] if (found := _RANGE.search(cell)) else ""


@lru_cache(maxsize=1 << 12)
def _time_format(shape: str) -> TimeFormat | None:
    shape = _SHORT_HALF_DAY.sub(r"\1m", _ZONE_REMARK.sub("", shape))
    if found := _RANGE.search(shape):
        shape = shape[: found.start("end")]
    fields: dict[str, Span] = {}
    sign = 0
    if clock := _DATE_THEN_CLOCK.search(shape) or _CLOCK.search(shape) or _WHOLE_HOUR.search(shape):
        end = clock.end()
        offset = _OFFSET.match(shape, end)
        for match in filter(None, (clock, offset)):
            fields |= {name: match.span(name) for name, found in match.groupdict().items() if found}
        if offset:
            start, stop = fields.pop("sign")[0], offset.end()
            sign = -1 if offset["sign"] == "-" else 1
            shape = shape[:start].ljust(stop) + shape[stop:]
        shape = shape[: clock.start("hour")].ljust(end) + shape[end:]

    date: list[Span] = []
    month = half = zone = None
    for token in _TOKEN.finditer(shape):
        word = plain(token[0])
        if token[0][0] == "0":
            date.append(token.span())
        elif afternoon(word) is not None:
            half = afternoon(word)
        elif word in _ZONE_HOURS:
            zone = _ZONE_HOURS[word]
        elif named := next((n for n, starts in enumerate(_MONTHS, 1) if word.startswith(tuple(starts.split()))), None):
            month = named
        elif not (_FILLER.fullmatch(word) or _OTHER_ZONE.fullmatch(token[0])):
            return None

    lengths = sorted(stop - start for start, stop in date)
    if clock and not month and lengths == [8]:
        at = date[0][0]
        date = [(at, at + 4), (at + 4, at + 6), (at + 6, at + 8)]
    elif date or month:
        if len(date) != (2 if month else 3) or lengths[-1] not in (2, 4) or lengths[-2] > 2:
            return None
        if "," in shape and not month and re.search(r"0,0", shape[date[0][0] : date[-1][1]]):
            return None
    elif not clock:
        return None
    return TimeFormat(tuple(date), month, fields, half, sign, zone)


def is_compact(cell: str) -> bool:
    """Whether a cell is a date in digits alone, such as 20250312, 2025031222 or 20250312223000."""
    return number(cell) % 1 == 0 and bool(_COMPACT.fullmatch(f"{number(cell):.0f}"))


def epoch_unit(value: float) -> float | None:
    """The milliseconds in one unit of a number that could be a Unix time from 1990 to 2100."""
    return next((unit for unit in (1e3, 1, 1e-3, 1e-6) if UNIX_1990 < value * unit < UNIX_2100), None)


def is_serial(value: float) -> bool:
    """Whether a number could be a spreadsheet's count of days, from 1990 to 2100."""
    return SERIAL_1990 <= value < SERIAL_2100
