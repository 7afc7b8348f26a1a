"""From the evidence to the offset of the unmeasured days: a linear quantile regression for each end and the middle."""

import json
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Literal, TypedDict

import numpy as np

from leqd.acoustics.outlook.days import Floats
from leqd.acoustics.windows import SourceKind

ENDS = ("low", "best", "high")
Basis = Literal["road", "leisure", "cautious"]
_FITS = ("road", "leisure", "cautious", "history")


class Line(TypedDict):
    intercepts: list[float]  # one for each of STAGES
    slopes: dict[str, float]


# A line for each end.
Regression = dict[str, Line]

# The log odds of a date being measured, after so many days. Between them, the intercept is interpolated.
STAGES = np.log([days / (365 - days) for days in (7, 28, 90, 180, 270, 330, 360)])
_STAGE_NUMBERS = np.arange(float(len(STAGES)))
# Offsets are fitted as asinh(offset / 2 dB): linear where they are small, and logarithmic in the long upper tail.
_LINEAR_WITHIN = 2.0
_LOWEST_OFFSET, _HIGHEST_OFFSET = -10.0, 25.0
# Without earlier years the rest may always be as quiet as the median day, or this much louder than the typical one:
# not every site has the fitted cities' seasons and festivals.
_ALWAYS_POSSIBLE = 1.5
# With earlier years their seasons may always come again, give or take this: the fitted cities have only weak ones.
_SEASON_MARGIN = 0.5
# Festivals grow, shrink and move, and each year's winds choose other runways, so there earlier years count for less.
_MOST_TRUST: dict[SourceKind | None, float] = {"leisure": 0.5, "aircraft": 0.5}
# An airport may fall this much quieter than a street does: a winter timetable with 30 % fewer flights, in dB.
_FEWER_FLIGHTS = 1.5


class Model:
    """One indicator's regressions: one for each basis, and one for a site with `history`."""

    def __init__(self, regressions: Mapping[str, Regression]) -> None:
        lines = [regressions[fit][end] for fit in _FITS for end in ENDS]
        self._names = sorted({name for line in lines for name in line["slopes"]})
        self._intercepts = np.array([line["intercepts"] for line in lines])
        self._slopes = np.array([[line["slopes"].get(name, 0) for name in self._names] for line in lines])

    def offsets(self, source: SourceKind | None, features: Mapping[str, float | Floats], shares: Floats) -> Floats:
        """By how many dB the rest exceeds the typical level: a row for each end, a column for each unknown share."""
        fits, basis = self._regress(features, shares), basis_of(source)
        low, _, high = found = fits[basis]
        if basis == "cautious":  # the site may be a road
            low, high = np.minimum(low, fits["road"][0]), np.maximum(high, fits["road"][2])
        low, high = np.minimum(low, features["median"]), np.maximum(high, _ALWAYS_POSSIBLE)
        found[0], found[2] = low - _FEWER_FLIGHTS * (source == "aircraft"), high
        if "past_season" in features:
            past = fits["history"]
            again = -features["past_season"] / np.maximum(shares, 0.5)  # the offset if the seasons come again
            past[0], past[2] = np.minimum(past[0], again - _SEASON_MARGIN), np.maximum(past[2], again + _SEASON_MARGIN)
            found += features["trust"] * _MOST_TRUST.get(source, 1) * (past - found)
        found.sort(axis=0)
        return found

    def _regress(self, features: Mapping[str, float | Floats], shares: Floats) -> dict[str, Floats]:
        # Without earlier years their features are missing, and their regression goes unused.
        values = np.array([features.get(name, 0.0) for name in self._names]).reshape(len(self._names), -1)
        offsets = expand(self._intercepts @ stage_weights(shares) + self._slopes @ values)
        bounded = np.minimum(np.maximum(offsets, _LOWEST_OFFSET), _HIGHEST_OFFSET)
        return dict(zip(_FITS, bounded.reshape(len(_FITS), len(ENDS), -1), strict=True))


@cache
def fitted() -> dict[str, Model]:
    """The models for `lden` and `lnight`, as tests/calibration/fit_outlook.py wrote them."""
    models = json.loads((resources.files(__package__) / "fitted.json").read_bytes())["models"]
    return {indicator: Model(regressions) for indicator, regressions in models.items()}


def basis_of(source: SourceKind | None) -> Basis:
    return "road" if source == "road" else "leisure" if source == "leisure" else "cautious"


def compress(offsets: Floats) -> Floats:
    return np.arcsinh(offsets / _LINEAR_WITHIN)


def expand(compressed: Floats) -> Floats:
    return _LINEAR_WITHIN * np.sinh(compressed)


def stage_weights(shares: Floats) -> Floats:
    """How much each of STAGES (a row) counts, for each share of the year that is unknown (a column)."""
    position = np.interp(np.log((1 - shares) / np.maximum(shares, 1e-9)), STAGES, _STAGE_NUMBERS)
    weights: Floats = np.maximum(1 - np.abs(position - _STAGE_NUMBERS[:, None]), 0)
    return weights
