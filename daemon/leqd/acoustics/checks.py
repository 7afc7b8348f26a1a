"""Checks on the numbers and names that users hand to the arithmetic. NaN fails every one; None, not given, passes."""

from collections.abc import Collection, Mapping

from leqd_drivers.errors import InputError

# Wide enough for any sound in air, exposure levels included; narrow enough to catch -999 and a missing decimal point.
_QUIETEST, _LOUDEST = -50, 250


def check_range(value: float | None, low: float, high: float, what: str) -> None:
    if isinstance(value, str):
        raise InputError(f"{what} must be a number, not the text {value!r}")
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} must be between {low:g} and {high:g}, not {value:g}")


def check_level(level: float | None, what: str) -> None:
    check_range(level, _QUIETEST, _LOUDEST, f"{what}, in dB,")


def check_levels(levels: Collection[float | None], what: str = "the list") -> None:
    if isinstance(levels, Mapping | str) or not isinstance(levels, Collection):
        raise InputError(f"{what} must be a list of levels, not {type(levels).__name__}")
    if not len(levels):
        raise InputError(f"{what} has no levels: give at least one")
    for number, level in enumerate(levels, 1):
        if level is None:
            raise InputError(f"level {number} of {what} is None: leave out what was not measured")
        check_level(level, f"level {number} of {what}")


def check_u(u: float | None, of: str) -> None:
    check_range(u, 0, 100, f"the uncertainty of {of}, in dB,")


def check_k(k: float) -> None:
    if not 0 < k <= 10:
        raise InputError(f"the coverage factor must be above 0 and at most 10, not {k:g}")


def check_shares(shares: Collection[float], of: str) -> None:
    for share in shares:
        check_range(share, 0, 1, f"each share of {of}")
    if round(abs(sum(shares) - 1), 9) > 0.02:  # four shares, each rounded to two places
        raise InputError(f"the shares of {of} must add up to 1, not {sum(shares):g}")


def check_name(name: object, names: Collection[object], what: str) -> None:
    if name not in names:
        raise InputError(f"{what} must be one of {', '.join(map(str, names))}, not {name!r}")
