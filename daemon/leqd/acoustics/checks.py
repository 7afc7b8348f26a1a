"""Checks on the numbers and names that users hand to the arithmetic. NaN fails every one."""

from collections.abc import Collection

from leqd_drivers.errors import InputError

# Wide enough for any sound in air, exposure levels included; narrow enough to catch -999 and a missing decimal point.
_QUIETEST, _LOUDEST = -50, 250


def check_range(value: float, low: float, high: float, what: str) -> None:
    if not low <= value <= high:
        raise InputError(f"{what} must be between {low:g} and {high:g}, not {value:g}")


def check_level(level: float, what: str) -> None:
    check_range(level, _QUIETEST, _LOUDEST, f"{what} (dB)")


def check_levels(levels: Collection[float], what: str = "levels") -> None:
    if not len(levels):
        raise InputError(f"{what} is empty: give at least one level")
    for level in levels:
        check_level(level, f"each value of {what}")


def check_name(name: object, names: Collection[object], what: str) -> None:
    if name not in names:
        raise InputError(f"{what} must be one of {', '.join(map(str, names))}, not {name!r}")
