"""The formulas of `levels`, `longterm`, `running` and `verdict`, for many spans at once.

Those modules explain each choice, and are the oracle of this one. The numbers of equations are Mihajlov's. NaN stands
for what is unknown, so call these with numpy's warnings off.
"""

from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.corrections import RESIDUAL_MARGIN
from leqd.acoustics.levels import DB_PER_NEPER
from leqd.acoustics.longterm import SHARE_U
from leqd.acoustics.running import FEWEST_QUARTERS, MOST_CORRELATION, ON_THE_LIMIT
from leqd.acoustics.verdict import Verdict

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_VERDICTS = np.array([*get_args(Verdict), None])


class Strata(NamedTuple):
    """By span, period and window. `share` is the configured one."""

    n: Floats
    mean: Floats
    squares: Floats
    independent: Floats
    share: Floats


class Terms(NamedTuple):
    """The last axis runs over all the terms that a budget can have."""

    u: Floats
    sensitivity: Floats
    present: Mask

    @classmethod
    def joined(cls, *lots: "Terms") -> "Terms":
        return cls(*(np.concatenate(parts, axis=-1) for parts in zip(*lots, strict=True)))

    @property
    def variances(self) -> Floats:
        return np.where(self.present, (self.sensitivity * self.u) ** 2, 0.0)

    def combined(self) -> Floats:
        """GUM, equation 10."""
        return np.asarray(np.sqrt(self.variances.sum(axis=-1)))


class Stretches(NamedTuple):
    """By span, period and setup: the share of the time, the energy as measured, and the fields of the Setup."""

    time: Floats
    energy: Floats
    meter_u: Floats
    position_u: Floats
    placement_u: Floats
    position_correction: Floats
    residual: Floats
    residual_u: Floats


class Budgets(NamedTuple):
    """By span and indicator."""

    level: Floats
    position_correction: Floats
    residual_correction: Floats
    upper_bound: Mask
    u_sampling: Floats
    u: Floats
    terms: Terms  # each period's sampling terms, each period's residual, then meter, position and placement


def energies_of(levels: Floats) -> Floats:
    return np.exp(levels * (1 / DB_PER_NEPER))


def levels_of(energies: Floats) -> Floats:
    return 10 * np.log10(energies)


def stratified(strata: Strata) -> tuple[Floats, Floats, Terms]:
    """Each window's p, and each period's energy and terms: one for a window's level, then one for its share."""
    n, mean, squares, independent, share = strata
    weights = np.where(n > 0, np.where(np.isnan(share), n, share), 0.0)
    p = np.where(weights > 0, weights / _total(weights), 0.0)  # (2)
    counts, energy = p > 0, _total(p * mean)  # (4) and (13)
    loudest = (mean * counts).max(axis=-1, keepdims=True)
    spread = np.where(n > 1, squares / mean**2, 0.0)
    relative = np.where(n > 1, spread / (n - 1), _total(spread) / _total(np.maximum(n - 1, 0)))  # (15)
    u = levels_of(1 + np.sqrt(relative)) / np.sqrt(independent)  # (14)
    of_level = Terms(u, p * mean / energy, counts)  # (11)
    has_others = counts & (counts.sum(axis=-1, keepdims=True) > 1)
    of_share = Terms(np.full_like(u, SHARE_U), DB_PER_NEPER * (mean - loudest) / energy, has_others)  # (12)
    pairs = (np.stack(pair, axis=-1).reshape(*n.shape[:2], -1) for pair in zip(of_level, of_share, strict=True))
    return p, energy[..., 0], Terms(*pairs)


def assess(stretches: Stretches, weights: Floats, sampling: Terms | None = None) -> Budgets:
    """`weights` are by indicator and period, and `sampling` is by span and period."""
    own = Stretches(*(each[:, None] for each in stretches))  # from here on: by span, indicator, period and setup
    counts = (own.time > 0) & (weights > 0)[..., None]
    is_known = (counts.any(axis=3) == (weights > 0)).all(axis=2) & weights.any(axis=1)

    above_residual = levels_of(own.energy) - own.residual
    too_close = counts & (above_residual.round(9) <= RESIDUAL_MARGIN)
    m = np.where(counts & ~too_close & ~np.isnan(above_residual), energies_of(-above_residual), 0.0)
    measured = np.where(counts, weights[..., None] * own.time * own.energy, 0.0)
    positioned = measured * energies_of(own.position_correction)
    corrected = positioned * (1 - m)  # ISO 1996-2, annex F
    total = np.where(is_known, corrected.sum(axis=(2, 3)), np.nan)  # (5) and (8)
    share = corrected / total[..., None, None]  # (9)
    to_measured = share / (1 - m)

    def correlated(u: Floats, sensitivities: Floats) -> Terms:
        """GUM, 5.2.2, note 1. It joins the last axis."""
        sensitivity = sensitivities.sum(axis=3)
        return Terms(
            (u * sensitivities).sum(axis=3) / sensitivity, sensitivity, is_known[..., None] & (sensitivity != 0)
        )

    def over_all_periods(values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(*values.shape[:2], 1, -1)

    terms = Terms.joined(
        correlated(own.residual_u, -m * to_measured),
        *(
            correlated(over_all_periods(u), over_all_periods(sensitivities))
            for u, sensitivities in ((own.meter_u, to_measured), (own.position_u, share), (own.placement_u, share))
        ),
    )
    u_sampling = np.zeros_like(total)
    if sampling is not None:
        sensitivity = sampling.sensitivity[:, None] * _total(to_measured)
        present = sampling.present[:, None] & (weights > 0)[..., None] & is_known[..., None, None]
        spread = np.broadcast_to(sampling.u[:, None], present.shape)
        shape = *total.shape, -1
        scaled = Terms(spread.reshape(shape), sensitivity.reshape(shape), present.reshape(shape))
        u_sampling, terms = scaled.combined(), Terms.joined(scaled, terms)

    at_position = np.where(is_known, positioned.sum(axis=(2, 3)), np.nan)
    return Budgets(
        level=levels_of(total),
        position_correction=levels_of(at_position / measured.sum(axis=(2, 3))),
        residual_correction=levels_of(total / at_position),
        upper_bound=np.asarray(too_close.any(axis=(2, 3))),
        u_sampling=np.where(is_known, u_sampling, np.nan),
        u=np.where(is_known, terms.combined(), np.nan),  # (7)
        terms=terms,
    )


def verdicts(level: Floats, expanded: Floats, limit: Floats, upper_bound: Mask) -> NDArray[np.object_]:
    """Each is a Verdict or None."""
    lowest, middle, highest = ((each - limit).round(9) > 0 for each in (level - expanded, level, level + expanded))
    rank = highest.astype(np.intp) + middle + (lowest & ~upper_bound)
    return np.asarray(_VERDICTS[np.where(np.isnan(expanded + limit), -1, rank)])


def u_sampling(n: Floats, first: Floats, last: Floats, total: Floats, squares: Floats, neighbours: Floats) -> Floats:
    """From the fields of a QuarterSeries."""
    mean = total / n
    squares = squares - total * mean
    products = neighbours - mean * (2 * total - last) + (n - 1) * mean**2
    r = (products / squares).clip(0.0, MOST_CORRELATION)
    effective = np.maximum(n * (1 - r) / (1 + r), 1.0)
    u = levels_of(1 + np.sqrt(squares / (n - 1) / effective) / (first + mean))
    return np.where(n < FEWEST_QUARTERS, np.nan, np.where(squares <= 0, 0.0, u))


def limits_lost(limit: Floats, length: Floats, exposure: Floats) -> Mask:
    return exposure > length * 10 ** (limit / 10) * ON_THE_LIMIT


def allowances(limit: Floats, length: Floats, exposure: Floats, seconds: Floats) -> Floats:
    left = length * 10 ** (limit / 10) - exposure
    return np.where((left > 0) & (seconds < length), levels_of(left / (length - seconds)), np.nan)


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=-1, keepdims=True))
