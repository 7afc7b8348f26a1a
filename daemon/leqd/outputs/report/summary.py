"""The report's first sentences, which a resident could send to a council as they are."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from leqd import wording
from leqd.acoustics.verdict import EXCEEDED
from leqd.integration.calendar import Range
from leqd.integration.records import Record
from leqd.integration.site import Site
from leqd.outputs.display.history import Moment
from leqd.outputs.display.html import decibels, on, percent, when
from leqd.outputs.display.rules import RuleResults
from leqd.outputs.display.survey import Survey

_AT = {"lday": "by day", "levening": "in the evening", "lnight": "at night"}
_EXPECTED = {"likely-pass": "which is within", "likely-fail": "which is over", "open": "so it may or may not keep"}
_YEARS_TOLD = 3


class Findings(NamedTuple):
    site: Site
    whole: Record  # the `all` record of the report's dates
    within: Range  # from the first measurement on those dates to the last
    survey: Survey | None
    valid_years: dict[int, Record]
    year_count: int
    outlook: Record | None
    loudest: list[Moment]
    flagged: Counter[str]
    rules: list[RuleResults]

    @property
    def is_one_year(self) -> bool:
        """Only then do the indicators speak for a year, and not just for the measured days."""
        return self.year_count == len(self.valid_years) == 1


def in_short(found: Findings) -> Iterator[str]:
    """Short paragraphs."""
    site, whole, survey = found.site, found.whole, found.survey
    yield _measured(whole, found.within, site)
    yield from wording.calibration_notes(whole)
    if found.outlook and not found.valid_years and not survey:
        yield from _outlook(found.outlook, site)
    for year, record in [] if found.is_one_year else list(found.valid_years.items())[-_YEARS_TOLD:]:
        yield " ".join(
            [*_of_a_year(year, record, site), *_against_limits(record, wording.indicators_in(record), "For that year")]
        )
    opening = f"Over the year {min(found.valid_years)}" if found.is_one_year else "On the measured days"
    yield from _indicators(whole, site, "In the periods that were measured well enough" if survey else opening)
    if survey and survey.periods:
        yield from _periods_against_limits(survey, site)
        yield from _against_limits(whole, [site.whole_day], "On these days")
    elif found.is_one_year or not found.valid_years:
        yield from _against_limits(
            whole, wording.indicators_in(whole), "For that year" if found.is_one_year else "On these days"
        )
    yield from map(_against_a_rule, found.rules)
    if whole.get("events") is not None:
        yield _events(whole)
    if tones := whole.get("tones"):
        yield f"The sound had {wording.tones(tones)}, which can be heard as a hum or whine."
    elif survey and (tonal := [period["tones"] for period in survey.periods if period.get("tones")]):
        yield f"In {len(tonal)} of the periods, the sound had {wording.tones(sorted(set().union(*tonal)))}."
    if found.loudest:
        yield _loudest(found.loudest[0], survey, site)
    if overload := found.flagged["overload"]:
        yield f"The meter was overloaded for {wording.duration(overload / 1000)}, so the true levels may be higher."
    if seconds := whole["excluded_seconds"]:
        yield f"These figures leave out {wording.duration(seconds)} that were excluded, for the reasons given below."


def _outlook(outlook: Record, site: Site) -> Iterator[str]:
    sentences = [
        f"Too little of {outlook['year']} was measured to state its level, so there is only an outlook for it."
    ]
    for name in (site.whole_day, "lnight"):
        low, high, verdict = (outlook[f"{name}_outlook_{key}"] for key in ("low", "high", "verdict"))
        if low is not None:
            subject = "night level" if name == "lnight" else f"24-hour level, {wording.INDICATORS[name]},"
            standing = f", {_EXPECTED[verdict]} the limit of {site.limit_of(name):g}\u00a0dB" if verdict else ""
            sentences.append(
                f"The year's {subject} can be expected between {decibels(low)} and {decibels(high)}\u00a0dB{standing}."
            )
    yield " ".join(sentences)


def _measured(whole: Record, extent: Range, site: Site) -> str:
    share = whole["seconds"] * 1000 / extent.length
    gaps = f", and {percent(share)} of that time counts" if share < 0.995 else ""
    average = "" if whole["laeq"] is None else f" The average level (LAeq) was {decibels(whole['laeq'])} dB."
    return f"The sound was measured from {when(extent, site.calendar, in_a_sentence=True)}{gaps}.{average}"


def _indicators(whole: Record, site: Site, opening: str) -> Iterator[str]:
    known = wording.known_in(whole)
    if parts := [f"{_result(whole, name)} {_AT[name]}" for name in known if name in _AT]:
        correction = whole["position_correction"]
        corrected = ", corrected for the microphone's position" if correction else ""
        sentence = f"{opening}, the level was {wording.listed(parts)}{corrected}."
        if site.whole_day in known:
            sentence += (
                f" That gives an {wording.INDICATORS[site.whole_day]} of {_result(whole, site.whole_day)}: "
                f"the 24-hour level, in which {'evenings and ' if site.periods.evening else ''}nights weigh more."
            )
        yield sentence


def _of_a_year(year: int, record: Record, site: Site) -> Iterator[str]:
    names = [name for name in (site.whole_day, "lnight") if record[name] is not None]
    if results := [f"{wording.INDICATORS[name]} was {_result(record, name)}" for name in names]:
        yield f"Over the year {year}, {wording.listed(results)}."


def _against_limits(whole: Record, names: Sequence[str], opening: str) -> Iterator[str]:
    """The worst first."""
    clauses = []
    for verdict in reversed(wording.VERDICTS):
        if alike := [name for name in names if whole[f"{name}_verdict"] == verdict]:
            subjects = [f"the {name[1:]} level" if name in _AT else wording.INDICATORS[name] for name in alike]
            standing = _standing(verdict, *(whole[f"{name}_limit"] for name in alike))
            clauses.append(f"{wording.listed(subjects)} {'were' if alike[1:] else 'was'} {standing}")
    if clauses:
        yield f"{opening}, {'; '.join(clauses)}."


def _periods_against_limits(survey: Survey, site: Site) -> Iterator[str]:
    for name in site.periods.hours():
        limited = [period for period in survey.periods if period["name"] == name and period["limit"] is not None]
        if not (judged := [period for period in limited if period["verdict"]]):
            if limited:
                limit = limited[-1]["limit"]
                yield f"No {name} was measured for long enough to judge it by its limit of {limit:g}\u00a0dB."
            continue
        worst = max(judged, key=lambda period: period["level"] - period["limit"])
        which = f"{name} of {on(date.fromisoformat(worst['date']), '%A {day} %B')}"
        level = _level(worst["level"], worst["level_expanded"], worst["upper_bound"])
        standing = _standing(worst["verdict"], worst["limit"])
        if len(judged) == 1:
            yield f"The {which}, at {level}, was {standing}."
            continue
        over = _exceeded([period for period in judged if period["verdict"] in EXCEEDED], f"{len(judged)} {name}s")
        against = f"against a limit of {worst['limit']:g}\u00a0dB"
        yield f"The {name} limit {over}. The worst was the {which}, at {level} {against}."


def _against_a_rule(rule: RuleResults) -> str:
    worst, judged = rule.worst, len(rule.judged)
    if not judged:
        return f"The hours of the rule “{rule.name}” were never measured well enough for a verdict."
    is_count = worst["unit"] == "events"
    result = (
        f"{worst['level']:g} events"
        if is_count
        else _level(worst["level"], worst["level_expanded"], worst["upper_bound"])
    )
    day = on(worst["date"], "%A {day} %B")
    if judged == 1:
        standing = _standing(worst["verdict"], worst["limit"]).replace("\u00a0dB", "" if is_count else "\u00a0dB")
        return f"By the rule “{rule.name}”, {day} had {result}, which is {standing}."
    return (
        f"The limit of the rule “{rule.name}” {_exceeded(rule.over, f'{judged} dates')}. "
        f"The worst was {day}, with {result} against a limit of {worst['limit']:g}."
    )


def _exceeded(over: Sequence[Record], of: str) -> str:
    proven = sum(each["verdict"] == "fail" for each in over)
    doubt = f", {proven or 'none'} of them beyond doubt" if proven < len(over) else ""
    return f"was exceeded on {len(over) or 'none'} of {of}{doubt}"


def _events(whole: Record) -> str:
    count = whole["events"]
    sentence = f"{f'{count:,}' if count else 'No'} {'events' if count > 1 else 'event'} stood out from the background"
    if count and (loud := whole.get("n60_per_night")) is not None:
        sentence += f", and in an average night {round(loud, 1):g} of them reached 60\u00a0dB"
    return f"{sentence}."


def _loudest(moment: Moment, survey: Survey | None, site: Site) -> str:
    sentence = f"The loudest moment ({when(moment.range, site.calendar)}) reached {decibels(moment.level)}\u00a0dB."
    if survey:
        sentence += (
            f" The background, which was exceeded 90 % of the time, was {decibels(survey.statistics['l90'])} dB."
        )
    return sentence


def _standing(verdict: str, *limits: float) -> str:
    figures = wording.listed([f"{limit:g}" for limit in limits])
    return wording.VERDICTS[verdict].replace("the limit", f"the limit{'s' if limits[1:] else ''} of {figures}\u00a0dB")


def _result(record: Record, name: str) -> str:
    return _level(record[name], record[f"{name}_expanded"], record[f"{name}_upper_bound"])


def _level(level: float, expanded: float | None, upper_bound: bool) -> str:
    margin = "" if expanded is None else f"\u00a0±\u00a0{decibels(expanded)}"
    return f"{'at most ' * upper_bound}{decibels(level)}{margin}\u00a0dB"
