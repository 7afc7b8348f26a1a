"""Long-term levels and their uncertainty, stratified by meteorological window (Mihajlov, equations 1 to 17)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import starmap
from typing import NamedTuple

from leqd.acoustics.budget import Budget, Term, combine
from leqd.acoustics.corrections import ResidualCorrection, residual_correction
from leqd.acoustics.levels import DB_PER_NEPER, energy_of, level_of
from leqd.acoustics.windows import Window

SHARE_U = 0.05  # the uncertainty of a window's share, as ISO 1996-2 recommends; Mihajlov, under equation 13


class Stratum(NamedTuple):
    """The energies measured in one window, in a form that takes one more in constant time."""

    n: int = 0
    mean: float = 0.0
    squares: float = 0.0  # Σ (E − mean)²
    independent: int = 0
    last_independent: float = 0.0

    def plus(self, energy: float, hour: float = 0.0, apart: float = 0.0) -> "Stratum":
        """Welford's update. Choice: all count in the level, but √N counts only those `apart` hours from the last."""
        mean = self.mean + (energy - self.mean) / (self.n + 1)
        squares = self.squares + (energy - self.mean) * (energy - mean)
        if self.n and apart and hour - self.last_independent < apart:
            return Stratum(self.n + 1, mean, squares, self.independent, self.last_independent)
        return Stratum(self.n + 1, mean, squares, self.independent + 1, hour)


class WindowResult(NamedTuple):
    window: Window
    n: int
    independent: int
    p: float
    level: float | None  # None for a window that has a configured share and no data


@dataclass(frozen=True, slots=True)
class Setup:
    """What is known of the instrument and its place."""

    meter_u: float
    position_u: float
    placement_u: float = 0.0
    position_correction: float = 0.0
    residual: Mapping[str, float] = field(default_factory=dict)  # by period name
    residual_u: float = 0.0
    coverage_factor: float = 2.0


class Stretch(NamedTuple):
    """The time that was measured with one setup: its level as measured, and its share of all the time."""

    setup: Setup
    level: float
    time: float = 1.0


class Sampled(NamedTuple):
    """A level as measured, with the terms that come from the spread of the data."""

    level: float
    terms: tuple[Term, ...] = ()
    windows: tuple[WindowResult, ...] = ()
    stretches: tuple[Stretch, ...] = ()  # where the setup changed, these stand for the level


class Assessed(NamedTuple):
    budget: Budget
    u_sampling: float | None


# A period's name, a setup, its residual correction, and its weighted energy: as measured, then after each correction.
_Part = tuple[str, Setup, ResidualCorrection, float, float, float]


def share_term(period: str, window: Window) -> str:
    return f"{period} {_label(window)} share"


def level_term(period: str, window: Window) -> str:
    return f"{period} {_label(window)} level"


def term_names(periods: Iterable[str], windows: Sequence[Window], with_residual: Iterable[str]) -> list[str]:
    """All that a budget of these can have, in its order."""
    sampling = [term(name, window) for name in periods for window in windows for term in (level_term, share_term)]
    return [*sampling, *(f"{name} residual" for name in with_residual), "meter", "position", "placement"]


def _label(window: Window) -> str:
    return "unclassed" if window == "unknown" else window


def window_table(strata: Mapping[Window, Stratum], shares: Mapping[Window, float] | None) -> tuple[WindowResult, ...]:
    """Each window that has data or a share (2). Choice: configured shares are scaled to 1 over those with data."""
    weights = {w: s.n if shares is None else shares.get(w, 0.0) for w, s in strata.items() if s.n}
    total, rows = sum(weights.values()) or 1.0, []
    for window, weight in weights.items():
        s = strata[window]
        rows.append(WindowResult(window, s.n, s.independent, weight / total, level_of(s.mean)))
    if shares:
        rows += [WindowResult(w, 0, 0, 0.0, None) for w, share in shares.items() if share and w not in weights]
    return tuple(sorted(rows))


def stratified(
    period: str, strata: Mapping[Window, Stratum], shares: Mapping[Window, float] | None = None
) -> Sampled | None:
    """One period name's level over all its windows, or None if nothing counts."""
    windows = window_table(strata, shares)
    counting, energy, loudest, freedom, spread = [], 0.0, 0.0, 0, 0.0
    for window, n, _, p, _ in windows:
        if n:
            s = strata[window]
            freedom, spread = freedom + n - 1, spread + s.squares / s.mean**2
        if p:
            counting.append((window, p, s))
            energy, loudest = energy + p * s.mean, max(loudest, s.mean)  # (4) and (13)
    if not counting:
        return None
    # Choice: a window with one measurement borrows the others' pooled (s / E)².
    pooled = spread / freedom if freedom else None

    terms = []
    for window, p, s in counting:
        relative = s.squares / (s.n - 1) / s.mean**2 if s.n > 1 else pooled  # (15), of energies
        u = None if relative is None else level_of(1 + math.sqrt(relative)) / math.sqrt(s.independent)  # (14)
        terms.append(Term(level_term(period, window), u, p * s.mean / energy))  # (11)
        if len(counting) > 1:
            terms.append(Term(share_term(period, window), SHARE_U, DB_PER_NEPER * (s.mean - loudest) / energy))  # (12)
    return Sampled(level_of(energy), tuple(terms), windows)


def period_weights(hours: Mapping[str, float], penalties: Mapping[str, float]) -> dict[str, float]:
    """The factors on each period's energy in Lden or Ldn (5)."""
    return {name: length / 24 * energy_of(penalties.get(name, 0.0)) for name, length in hours.items()}


def assess(sampled: Mapping[str, Sampled], weights: Mapping[str, float], setup: Setup) -> Assessed:
    """Correct each period, add their weighted energies (5, 8, 9), then add the instrument's terms once (7).

    For one period alone, give it the weight 1. Choice: where the setup changed, each stretch gets its own corrections,
    and the instruments' terms add up by their shares as if fully correlated, so that a swap never lowers U by itself.
    """
    parts = _parts(sampled, weights, setup)
    total = sum([part[-1] for part in parts])
    to_period = dict.fromkeys(weights, 0.0)
    residuals: dict[str, list[tuple[float, float]]] = {}  # u and sensitivity, like the three below
    meter, position, placement = [], [], []
    for name, own, residual, _, _, energy in parts:
        share = energy / total  # (9), with the penalties added: the paper misprints their sign
        to_period[name] += (to_measured := share * residual.to_measured)
        if residual.to_residual:
            residuals.setdefault(f"{name} residual", []).append((own.residual_u, share * residual.to_residual))
        meter.append((own.meter_u, to_measured))  # one meter measures every period
        position.append((own.position_u, share))
        placement.append((own.placement_u, share))

    sampling = [Term(term, u, c * factor) for name, factor in to_period.items() for term, u, c in sampled[name].terms]
    others = *residuals.items(), ("meter", meter), ("position", position), ("placement", placement)
    return Assessed(_budget(parts, (*sampling, *starmap(_correlated, others)), setup), combine(sampling))


def _parts(sampled: Mapping[str, Sampled], weights: Mapping[str, float], setup: Setup) -> list[_Part]:
    parts = []
    for name, weight in weights.items():
        for own, level, time in sampled[name].stretches or [(setup, sampled[name].level, 1.0)]:
            residual = residual_correction(level, own.residual.get(name))
            measured = weight * time * energy_of(level)
            positioned = measured * energy_of(own.position_correction)
            parts.append((name, own, residual, measured, positioned, positioned * energy_of(residual.correction)))
    return parts


def _budget(parts: list[_Part], terms: tuple[Term, ...], setup: Setup) -> Budget:
    measured = positioned = total = 0.0
    corrections, upper_bound = set(), False
    for _, own, residual, as_measured, as_positioned, energy in parts:
        measured, positioned, total = measured + as_measured, positioned + as_positioned, total + energy
        corrections.add(own.position_correction)
        upper_bound |= residual.upper_bound
    position = corrections.pop() if len(corrections) == 1 else level_of(positioned / measured)
    return Budget(level_of(total), terms, setup.coverage_factor, position, level_of(total / positioned), upper_bound)


def _correlated(name: str, parts: list[tuple[float, float]]) -> Term:
    """One term with c · u = Σ cᵢ · uᵢ (GUM, 5.2.2, note 1)."""
    if len(parts) == 1:
        return Term(name, *parts[0])
    us, sensitivities = zip(*parts, strict=True)
    sensitivity = sum(sensitivities)
    return Term(name, us[0] if len(set(us)) == 1 else sum(u * c for u, c in parts) / sensitivity, sensitivity)
