"""Fits the outlook's model to trials."""

from collections import Counter
from operator import itemgetter

import numpy as np
from scipy.optimize import minimize

from calibration.trials import LONG, Trial
from leqd.acoustics.outlook.evidence import STAGES
from leqd.acoustics.outlook.model import ENDS, Model, Regression, compress

# The tail that each end is fitted to, for short and for long trials. At unseen stations it grows to about 2.5 %.
TAILS = {"alone": (0.0175, 0.011), "with_history": (0.01, 0.01)}
RIDGE = 0.0025
# Long trials have little left to predict, so their offsets matter less to the year.
LONG_WEIGHT = 0.3
SMOOTHING = 0.02

FEATURES = {
    "alone": {
        "low": "level busy spread lower_quartile day_over_night weekend_dip winter solstice reach",
        "best": "level spread winter solstice august new_year",
        "high": "level night_spread night_steps day_steps solstice august new_year reach",
    },
    "with_history": {
        "low": "level busy spread lower_quartile winter reach past_rest past_season past_quieter",
        "best": "level winter august new_year past_rest past_season past_level",
        "high": "level august reach past_loudest past_rest past_excess past_level",
    },
}


def fit(trials: list[Trial]) -> Model:
    """The model for one indicator's trials."""
    with_history = [trial for trial in trials if trial.evidence.trust]
    return {"alone": _regress(trials, "alone"), "with_history": _regress(with_history, "with_history")}


def weigh(trials: list[Trial]):
    """A city counts by the square root of its trials, so that the larger does not drown the smaller."""
    sizes = Counter(trial.source.city for trial in trials)
    weights = np.array([sizes[t.source.city] ** -0.5 * (LONG_WEIGHT if t.plan.days >= LONG else 1) for t in trials])
    return weights / weights.sum()


def _regress(trials: list[Trial], kind: str) -> Regression:
    targets, weights = compress(np.array([trial.true_offset for trial in trials])), weigh(trials)
    tails = np.array([TAILS[kind][trial.plan.days >= LONG] for trial in trials])
    features = [trial.evidence.features for trial in trials]
    regression = {}
    for end, quantile in zip(ENDS, (tails, 0.5, 1 - tails), strict=True):
        names = [*STAGES, *FEATURES[kind][end].split()]
        table = np.array(list(map(itemgetter(*names), features)))
        factors = fit_quantile(table, targets, weights, quantile, intercepts=len(STAGES), ridge=RIDGE)
        regression[end] = dict(zip(names, factors.round(4).tolist(), strict=True))
    return regression


def fit_quantile(table, targets, weights, quantile, *, intercepts, ridge):
    """Linear quantile regression by a smoothed pinball loss, which is convex and so has one answer.

    The first columns of `table` are intercepts that add up to 1 in each row. The others are standardised and shrunk.
    """
    is_slope = np.arange(table.shape[1]) >= intercepts
    centre, scale = np.where(is_slope, table.mean(axis=0), 0), np.where(is_slope, table.std(axis=0), 1)
    standard, penalty = np.asfortranarray((table - centre) / scale), ridge * is_slope

    def loss(factors):
        misses = targets - standard @ factors
        sizes = np.sqrt(misses**2 + SMOOTHING**2)
        value = weights @ ((quantile - 0.5) * misses + sizes / 2) + penalty @ factors**2
        return value, 2 * penalty * factors - weights * (quantile - 0.5 + misses / sizes / 2) @ standard

    start = np.quantile(targets, np.mean(quantile)) * ~is_slope
    result = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7})
    if not result.success:
        raise RuntimeError(f"the fit did not converge: {result.message}")
    factors = result.x / scale
    return factors - (factors @ centre) * ~is_slope
