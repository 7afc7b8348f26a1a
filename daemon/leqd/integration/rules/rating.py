"""Rates one occurrence of a rule: L_R = 10 lg(Σ T_j · E(L_j + K_j) / T), or another statistic, in the worst window.

Choice: a window that is not over, or has too little coverage, counts as if the rest of it were silent. Its level is
then certain to be reached, whatever follows or was missed.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leqd.acoustics.arrays import Floats, energies_of
from leqd.acoustics.budget import Budget
from leqd.acoustics.levels import level_of
from leqd.acoustics.longterm import Sampled, Setup, Stretch, assess
from leqd.acoustics.verdict import EXCEEDED, Verdict, verdict, verdict_on
from leqd.integration.calendar import QUARTER, Range, floor_quarter
from leqd.integration.events.history import is_fine, summaries_of
from leqd.integration.events.records import EventTimeline
from leqd.integration.records import Record, RuleRecord, basics, extra_fields, rounded
from leqd.integration.rules.occurrences import Occurrence
from leqd.integration.rules.quantities import readings_of, statistic
from leqd.integration.rules.settings import Adjustment
from leqd.integration.site import Terminal
from leqd.integration.spans import Quarter, amounts_of

_FOR_A_TONE = Adjustment(add=3.0, tone=True)  # Choice: the lower of the two usual amounts, 3 and 6 dB


class _Window(NamedTuple):
    range: Range
    rows: NDArray[np.void]
    time: float  # what its level is averaged over
    is_whole: bool  # over, and with enough coverage


class Rating:
    """Of the sound up to `now`, which may lie inside the occurrence. `timeline` is for counts and short windows."""

    def __init__(
        self, terminal: Terminal, occurrence: Occurrence, quarters: Sequence[Quarter], timeline: EventTimeline, now: int
    ) -> None:
        self._terminal, self._occurrence, self._timeline, self._now = terminal, occurrence, timeline, now
        self._rule, self._site, self._starts = occurrence.rule, occurrence.site, occurrence.quarters
        starts = set(self._starts)
        # A sample that is longer than a window says nothing about it.
        longest = max(1000 * self._rule.window // QUARTER, 1) if self._rule.window else len(self._starts)
        self.quarters = [q for q in quarters if q.start in starts and q.resolution <= longest]
        self._kept = summaries_of(self.quarters)
        self._rows, self._covered = readings_of(occurrence, self._kept, timeline)
        self._positions = np.array([self._setup(start).position_correction for start in self._starts])
        self._shifts = self._positions + self._added(self._rule.adjustments)

    @property
    def is_lost(self) -> bool:
        """Whether the limit is exceeded even if all the rest is silent."""
        figures = self._figures(self._deciding[0])
        return figures["verdict"] in EXCEEDED and not figures["upper_bound"]

    @cached_property
    def _deciding(self) -> tuple[_Window, bool]:
        return self._worst(self._shifts)

    def record(self) -> RuleRecord:
        rule, extent, length = self._rule, self._occurrence.extent, len(self._starts) * QUARTER
        covered = sum(self._covered.values())
        is_valid = self._site.is_valid(covered, length)
        (window, may_be_missed), is_lost = self._deciding, self.is_lost
        figures = self._figures(window)
        if not (is_valid or is_lost):
            window = window._replace(time=float(window.rows["time"].sum()))
            figures = self._figures(window) | {"verdict": None}
        is_lower_bound = (is_valid or is_lost) and (may_be_missed or not window.is_whole or figures["lower_bound"])
        if is_lower_bound and figures["verdict"] == "pass":
            figures["verdict"] = "conditional-pass"
        tones = [spectrum["tones"] for spectrum in self._spectra.values() if spectrum.get("tones") is not None]
        return {
            **basics(self._terminal, "rule", extent, amounts_of(self.quarters)),
            "coverage": round(covered / length, 6),
            "valid": is_valid,
            "name": rule.name,
            "date": self._occurrence.date.isoformat(),
            "quantity": rule.quantity,
            "unit": "dB" if rule.events is None else "events",
            "window_start": self._site.calendar.iso(window.range.start),
            "window_end": self._site.calendar.iso(window.range.end),
            **figures,  # type: ignore[typeddict-item]
            "adjustments": [
                {"name": each.label, "add": each.add, "seconds": self._seconds_with(each, window)}
                for each in rule.adjustments
            ],
            "limit": rule.limit,
            "limit_lost": is_lost,
            "lower_bound": is_lower_bound,
            "tones": sorted(set().union(*tones)) if tones else None,
            "proposed_adjustment": self._proposal() if any(tones) else None,
        }

    def _figures(self, window: _Window) -> Record:
        rule, budget = self._rule, self._budget(window)
        figures: Record = dict.fromkeys(("measured", "position_correction", "residual_correction", "adjustment"))
        figures |= {"level": None, "level_expanded": None, "verdict": None, "lower_bound": False, "upper_bound": False}
        measured, positioned, rated = (
            self._level(window, s) for s in (0 * self._shifts, self._positions, self._shifts)
        )
        if rule.events is not None:
            return figures | {"count_low": None, "count_high": None} | self._count(window, budget, measured, rated)
        if budget is None or measured == -math.inf:
            return figures
        level = rated + budget.residual_correction
        if rule.round_to:
            level = math.floor(round(level / rule.round_to, 9) + 0.5) * rule.round_to
        return figures | {
            "measured": rounded(measured),
            "position_correction": rounded(positioned - measured),
            "residual_correction": rounded(budget.residual_correction),
            "adjustment": rounded(rated - positioned),
            "level": rounded(level),
            "level_expanded": rounded(budget.expanded),
            "verdict": verdict_on(budget._replace(level=level), rule.limit),
            "upper_bound": budget.upper_bound,
        }

    def _count(self, window: _Window, budget: Budget | None, measured: float, count: float) -> Record:
        """Choice: a count has no U, so it is taken again with every event quieter by U, and louder."""
        if budget is None or not any(self._covered.values()):
            return {}
        expanded, limit, above = budget.expanded or 0.0, self._rule.limit, self._rule.above
        low, high = (self._level(window, self._shifts + shift) for shift in (-expanded, expanded))
        thresholds = (
            self._timeline.histories[start].threshold + self._setup(start).position_correction
            for start, time in self._covered.items()
            if time
        )
        is_masked = any(event.long and floor_quarter(event.peak) in self._kept for event in self._timeline.events)
        found: Verdict = verdict(count, high - count if count <= limit else count - low, limit)
        return {
            "measured": measured,
            "position_correction": rounded(budget.position_correction),
            "level": count,
            "count_low": int(low),
            "count_high": int(high),
            "verdict": found,
            "lower_bound": is_masked or (above is not None and max(thresholds) > above - expanded),
        }

    def _worst(self, shifts: Floats) -> tuple[_Window, bool]:
        """Also whether a worse one may lie where nothing can be told."""
        if self._rule.needs_seconds:
            return self._worst_of_seconds(shifts)
        windows, may_be_missed = [], False
        for block in self._occurrence.blocks():
            covered = sum(self._covered.get(start, 0) for start in block)
            windows.append(self._window(Range(block[0], block[-1] + QUARTER), covered, len(block) * QUARTER))
            excluded = sum(q.excluded for q in self.quarters if block[0] <= q.start <= block[-1])
            may_be_missed |= not self._site.is_valid(covered + excluded, len(block) * QUARTER)
        return max(windows, key=lambda window: round(self._level(window, shifts), 9)), may_be_missed

    def _worst_of_seconds(self, shifts: Floats) -> tuple[_Window, bool]:
        """All windows at once, as differences of running sums over the seconds of the occurrence."""
        (start, end), rows, rule = self._occurrence.extent, self._rows, self._rule
        size, width = (end - start) // 1000, min(rule.window or 0, (end - start) // 1000)
        firsts = np.arange(0, size - width + 1, rule.block or 1)
        firsts = firsts[np.isin((start + 1000 * firsts) // QUARTER * QUARTER, self._starts)]

        def sums(amounts: Floats) -> Floats:
            running = np.concatenate([[0.0], np.cumsum(amounts)])
            return np.asarray(running[firsts + width] - running[firsts])

        second, excluded = (rows["start"] - start) // 1000, np.zeros(size * 1000 // QUARTER)
        for quarter in self.quarters:
            excluded[(quarter.start - start) // QUARTER] += quarter.excluded
        energies = energies_of(self._shifted(rows, shifts))
        covered = sums(np.bincount(second, rows["time"], size).astype(np.float64)).round(3)
        exposures = sums(np.bincount(second, energies * rows["time"], size).astype(np.float64))
        needed = max(self._site.min_coverage * 1000 * width, 1)
        is_whole = (covered >= needed) & (start + 1000 * (firsts + width) <= self._now)
        means = exposures / np.where(is_whole, covered, 1000 * width)
        worst = int(np.argmax(means >= means.max() * (1 - 1e-9)))  # the first of equals
        # Choice: a sliding window is found well enough with ten samples in it.
        longest = 1000 * width // (10 if rule.sliding else 1)
        may_be_missed = (covered + sums(np.repeat(excluded * 1000 / QUARTER, QUARTER // 1000)) < needed).any() or any(
            at not in self._timeline.histories or not is_fine(kept, longest) for at, kept in self._kept.items()
        )
        first = start + 1000 * int(firsts[worst])
        return self._window(Range(first, first + 1000 * width), int(covered[worst]), 1000 * width), bool(may_be_missed)

    def _window(self, extent: Range, covered: int, length: int) -> _Window:
        rows = self._rows[slice(*np.searchsorted(self._rows["start"], extent))]
        is_whole = extent.end <= self._now and self._site.is_valid(covered, length)
        return _Window(extent, rows, float(rows["time"].sum()) if is_whole else length, is_whole)

    def _level(self, window: _Window, shifts: Floats) -> float:
        return statistic(self._rule, self._shifted(window.rows, shifts), window.rows["time"], window.time)

    def _shifted(self, rows: NDArray[np.void], shifts: Floats) -> Floats:
        return np.asarray(rows["level"] + shifts[np.searchsorted(self._starts, rows["start"], "right") - 1])

    def _budget(self, window: _Window) -> Budget | None:
        """Of the window's LAeq, with each instrument by its share. Only `laeq` is corrected for the residual sound."""
        is_laeq, parts = self._rule.laeq is not None, defaultdict[tuple[str, int], list[float]](lambda: [0.0, 0.0])
        for start, kept in self._kept.items():
            if window.range.overlaps(Range(start, start + QUARTER)):
                time, exposure = float(kept.measured), 1000 * kept.exposure
                if self._rule.needs_seconds:
                    rows = window.rows[slice(*np.searchsorted(window.rows["start"], (start, start + QUARTER)))]
                    time, exposure = rows["time"].sum(), (energies_of(rows["level"]) * rows["time"]).sum()
                if time:
                    part = parts[self._site.calendar.period_at(start).name if is_laeq else "", self._key(start)]
                    part[:] = part[0] + float(time), part[1] + float(exposure)
        if not parts:
            return None
        stretches = defaultdict[str, list[Stretch]](list)
        for (period, key), (time, exposure) in parts.items():
            stretches[period].append(Stretch(self._terminal.setup(key), level_of(exposure / time), time))
        sampled = {period: Sampled(0.0, stretches=tuple(each)) for period, each in stretches.items()}
        return assess(sampled, dict.fromkeys(sampled, 1.0), self._site.setup).budget

    def _added(self, adjustments: Sequence[Adjustment]) -> Floats:
        """To each quarter-hour. Where only the largest counts, deductions are still made."""
        each = np.array([np.zeros(len(self._starts)), *(a.add * self._applies(a) for a in adjustments)])
        raised = each.max(axis=0) if self._rule.combine == "max" else each.clip(min=0).sum(axis=0)
        cap = np.inf if self._rule.cap is None else self._rule.cap
        return np.asarray(raised.clip(max=cap) + each.clip(max=0).sum(axis=0))

    def _applies(self, adjustment: Adjustment) -> NDArray[np.bool_]:
        starts = self._occurrence.quarters_in(adjustment)
        if adjustment.tone:
            starts &= {start for start, spectrum in self._spectra.items() if spectrum.get("tones")}
        if (least := adjustment.lceq_minus_laeq) is not None:
            differences = {start: spectrum.get("lceq_minus_laeq") for start, spectrum in self._spectra.items()}
            starts &= {start for start, found in differences.items() if found is not None and found > least}
        return np.array([start in starts for start in self._starts])

    def _seconds_with(self, adjustment: Adjustment, window: _Window) -> float:
        starts, (first, last) = np.array(self._starts)[self._applies(adjustment)], window.range
        return float(((starts + QUARTER).clip(first, last) - starts.clip(first, last)).sum() / 1000)

    def _proposal(self) -> float | None:
        if self._rule.events is not None or any(each.tone for each in self._rule.adjustments):
            return None
        proposed = self._positions + self._added([*self._rule.adjustments, _FOR_A_TONE])
        now, then = (self._level(self._worst(shifts)[0], shifts) for shifts in (self._shifts, proposed))
        return rounded(then - now) if then > now > -math.inf else None

    @cached_property
    def _spectra(self) -> dict[int, Record]:
        """Of the quarter-hours that are over, since a tone can still go from one that is not."""
        return {
            start: dict(extra_fields(kept.extras, Range(start, start + QUARTER), kept.exposure, kept.measured))
            for start, kept in self._kept.items()
            if kept.extras and start + QUARTER <= self._now
        }

    def _key(self, quarter: int) -> int:
        return self._terminal.setup_key(
            quarter, uncalibrated=quarter in self._kept and self._kept[quarter].uncalibrated > 0
        )

    def _setup(self, quarter: int) -> Setup:
        return self._terminal.site_of(quarter).setup
