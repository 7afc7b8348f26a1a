"""From the evidence to the year's level: a linear quantile regression for each end of the interval and its middle."""

import json
from functools import cache
from importlib import resources

import numpy as np

from leqd.acoustics.outlook.days import Floats
from leqd.acoustics.outlook.evidence import Evidence, Features

ENDS = ("low", "best", "high")

# Each end's coefficient for each feature.
Regression = dict[str, Features]
# A regression for the year `alone` and one `with_history`.
Model = dict[str, Regression]

# Offsets are fitted as asinh(offset / 2 dB): linear where they are small, and logarithmic in the long upper tail.
_LINEAR_WITHIN = 2.0
_LOWEST_OFFSET, _HIGHEST_OFFSET = -10.0, 25.0
# Without earlier years the interval always holds these offsets: not every site has two cities' seasons.
_ALWAYS_POSSIBLE = (0.0, 1.5)


@cache
def fitted() -> dict[str, Model]:
    """The models for `lden` and `lnight`, as tests/calibration/fit_outlook.py wrote them."""
    models: dict[str, Model] = json.loads((resources.files(__package__) / "fitted.json").read_bytes())["models"]
    return models


def compress(offsets: Floats) -> Floats:
    return np.arcsinh(offsets / _LINEAR_WITHIN)


def predict(evidence: Evidence, model: Model) -> Floats:
    """The year's low, best and high level."""
    if not evidence.rest:
        return year_levels(evidence, np.zeros(len(ENDS)))
    low, best, high = _offsets(evidence.features, model["alone"])
    offsets = np.array([min(low, _ALWAYS_POSSIBLE[0]), best, max(high, _ALWAYS_POSSIBLE[1])])
    if evidence.trust:
        offsets += evidence.trust * (_offsets(evidence.features, model["with_history"]) - offsets)
    # No fitted station has a loud event every week. Where a site does, the rest of its year will have it too.
    weekly = evidence.weekly_excess
    return year_levels(evidence, np.sort(np.maximum(offsets, [-np.inf, weekly - 1, 1.4 * weekly + 1])))


def year_levels(evidence: Evidence, offsets: Floats) -> Floats:
    """The year's level if its unmeasured part lies so many dB above the typical level."""
    return 10 * np.log10(evidence.known + evidence.rest * 10 ** (offsets / 10))


def _offsets(features: Features, regression: Regression) -> Floats:
    compressed = [sum(features[name] * factor for name, factor in regression[end].items()) for end in ENDS]
    offsets: Floats = np.clip(_LINEAR_WITHIN * np.sinh(compressed), _LOWEST_OFFSET, _HIGHEST_OFFSET)
    return offsets
