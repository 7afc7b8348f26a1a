"""Fits the outlook's model to trials. `FORMS` holds what was chosen and not fitted, on the design stations."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from calibration.trials import LONG
from leqd.acoustics.outlook.model import ENDS, STAGES, Regression, compress, stage_weights

RIDGE = 0.004
SMOOTHING = 0.03
# Long trials have little left to predict, so their offsets matter less to the year.
LONG_WEIGHT = 0.3


class Form(NamedTuple):
    tails: tuple[float, float]  # below and above, in the fit: thinner than 2.5 %, as they grow at unseen stations
    features: tuple[str, str, str]  # of each end
    weights: Mapping[str, float]  # for the trials that each condition selects


# That a loud site is safe from festivals, and when they come, differs between cities: only roads may rely on it.
_ANYWHERE = (
    "spread peak weekend_dip reach",
    "spread day_over_night evening_over_day day_steps new_year",
    "day_over_night evening_over_day day_steps night_spread peak reach",
)
FORMS = {
    "road": Form(
        (0.02, 0.015),
        (
            "spread weekend_dip reach level winter solstice",
            f"{_ANYWHERE[1]} level winter august",
            "level night_spread reach",
        ),
        # The weight of roads is the one choice that was made with the report stations in view.
        {"kind == 'leisure'": 0, "kind == 'road'": 3},
    ),
    "leisure": Form((0.02, 0.01), _ANYWHERE, {"kind == 'leisure'": 4}),
    "cautious": Form((0.025, 0.015), _ANYWHERE, {}),
    "history": Form(
        (0.015, 0.02),
        (
            "level spread winter reach past_rest past_season past_quieter past_louder",
            "level new_year past_rest past_season past_level",
            "level day_steps reach past_loudest past_excess past_level",
        ),
        # Half of Barcelona's pairs of years end in a lockdown, far more than the future is likely to hold.
        {"trust == 0": 0, "lockdown": 0.3},
    ),
}


def fit(trials: pd.DataFrame) -> dict[str, Regression]:
    """The regressions for one indicator's trials."""
    return {name: _regress(trials, form) for name, form in FORMS.items()}


def _regress(trials: pd.DataFrame, form: Form) -> Regression:
    weights = np.where(trials.days >= LONG, LONG_WEIGHT, 1.0)
    for condition, weight in form.weights.items():
        weights[trials.eval(condition).to_numpy()] *= weight
    trials, weights = trials[weights > 0], weights[weights > 0]
    # Each city and kind counts by the square root of its trials, so that the larger do not drown the smaller.
    weights /= np.sqrt(trials.groupby(["city", "kind"]).days.transform("size").to_numpy())
    knots, targets = stage_weights(trials.unknown.to_numpy()).T, compress(trials.offset.to_numpy())
    regression = {}
    for end, quantile, names in zip(ENDS, (form.tails[0], 0.5, 1 - form.tails[1]), form.features, strict=True):
        table = np.hstack([knots, trials[names.split()]])
        intercepts, slopes = np.split(fit_quantile(table, targets, weights, quantile).round(3), [len(STAGES)])
        regression[end] = {
            "intercepts": intercepts.tolist(),
            "slopes": dict(zip(names.split(), slopes.tolist(), strict=True)),
        }
    return regression


def fit_quantile(table, targets, weights, quantile):
    """Linear quantile regression by a smoothed pinball loss, which is convex and so has one answer.

    The first columns of `table` are the stages, which add up to 1 in each row. The others are standardised and shrunk.
    """
    is_slope = np.arange(table.shape[1]) >= len(STAGES)
    centre, scale = np.where(is_slope, table.mean(axis=0), 0), np.where(is_slope, table.std(axis=0), 1)
    standard, penalty = np.asfortranarray((table - centre) / scale), RIDGE * is_slope
    weights = weights / weights.sum()

    def loss(factors):
        misses = targets - standard @ factors
        sizes = np.sqrt(misses**2 + SMOOTHING**2)
        value = weights @ ((quantile - 0.5) * misses + sizes / 2) + penalty @ factors**2
        return value, 2 * penalty * factors - weights * (quantile - 0.5 + misses / sizes / 2) @ standard

    start = np.quantile(targets, quantile) * ~is_slope
    result = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7})
    if not result.success:
        raise RuntimeError(f"the fit did not converge: {result.message}")
    factors = result.x / scale
    return factors - (factors @ centre) * ~is_slope
