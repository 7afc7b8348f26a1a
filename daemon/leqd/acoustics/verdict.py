"""Comparing a level with a limit, with the expanded uncertainty as the guard band (ILAC-G8)."""

from typing import Literal

from leqd.acoustics.budget import Budget

Verdict = Literal["pass", "conditional-pass", "conditional-fail", "fail"]
EXCEEDED: tuple[Verdict, ...] = ("conditional-fail", "fail")  # the level itself is over the limit


def verdict(level: float, expanded: float, limit: float) -> Verdict:
    def within(value: float) -> bool:
        return round(value - limit, 9) <= 0  # a level on the limit must not exceed it through a logarithm's last digit

    if within(level + expanded):
        return "pass"
    if within(level):
        return "conditional-pass"
    return "conditional-fail" if within(level - expanded) else "fail"


def verdict_on(budget: Budget, limit: float | None) -> Verdict | None:
    """None without a limit or a known uncertainty. Choice: an upper bound cannot prove that a limit is exceeded."""
    if limit is None or (expanded := budget.expanded) is None:
        return None
    found = verdict(budget.level, expanded, limit)
    return "conditional-fail" if found == "fail" and budget.upper_bound else found
