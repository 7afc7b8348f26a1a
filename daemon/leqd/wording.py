"""The words with which every output explains its records."""

from collections import defaultdict
from collections.abc import Sequence

from leqd.integration.records import Record
from leqd_drivers.contract.extras import SYMBOLS

INDICATORS = {"lday": "Lday", "levening": "Levening", "lnight": "Lnight", "lden": "Lden", "ldn": "Ldn"}
TIMES_OF_DAY = {"lday": "day", "levening": "evening", "lnight": "night", "lden": "all day", "ldn": "all day"}
STATISTICS = {"lmax": "Lmax", **SYMBOLS, "l10": "L10", "l50": "L50", "l90": "L90"}
ESTIMATORS = {
    "level_mean": "Mean of levels",
    "energy_gum": "Energy, GUM",
    "energy_finite_difference": "Energy, finite difference",
    "classical": "Classical",
    "iso9612": "ISO 9612",
    "kernel": "Kernel",
    "bootstrap": "Bootstrap",
    "bayes": "Bayes",
}
OUTLOOK_VERDICTS = {"likely-pass": "likely to pass", "likely-fail": "likely to fail", "open": "still open"}
TWO_QUESTIONS = (
    "± U says how well the measured days are known, the instrument included. "
    "The outlook says where the whole year will end, 95 times in 100, and leaves the instrument's uncertainty out."
)
VERDICTS = {
    "pass": "within the limit",
    "conditional-pass": "within the limit, but not beyond doubt",
    "conditional-fail": "over the limit, but not beyond doubt",
    "fail": "over the limit",
}
PERCENTILES = (
    "L10, L50 and L90 are the levels exceeded for 10, 50 and 90 % of the time. "
    "L90 is the usual measure of the background."
)
UNCALIBRATED = (
    "The microphone was not calibrated, so its levels rest on a guess at its sensitivity. "
    "They show when it was loud, but cannot prove that a limit was broken."
)
HARMONICA = "The Harmonica index rates an hour's background and peaks together, from 0 for quiet to 10."
LOG_KINDS = {
    "change": "Change of settings",
    "settings": "Edited settings",
    "exclusion": "Exclusion",
    "correction": "Correction",
    "import": "Import",
    "calibration": "Calibration",
    "forgotten": "Deleted",
    "expired": "Expired",
    "renamed": "Renamed",
    "lost": "Lost",
}
ESTIMATED = "The meter gives Fast or Slow readings, so its Leq is estimated from them and not integrated."


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def duration(seconds: float) -> str:
    """In the largest unit that gives just one of it, or at least two."""
    for name, size in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds == size:
            return f"1 {name}"
        if seconds >= 2 * size:
            return f"{round(seconds / size, 1 if seconds < 10 * size else 0):,g} {name}s"
    return f"{seconds:.3g} s"


def statistics_in(records: Sequence[Record]) -> list[str]:
    return [key for key in STATISTICS if any(record.get(key) is not None for record in records)]


def tones(centres: Sequence[float]) -> str:
    return f"{'tones' if centres[1:] else 'a tone'} at {listed([f'{centre:g}' for centre in centres])} Hz"


def sample_note(seconds: float) -> str:
    """Maxima and percentiles depend on how long a sample is, unlike Leq."""
    note = f"Lmax and the percentiles are those of samples of {duration(seconds)}."
    return note if seconds <= 1.5 else f"{note} Shorter sounds are averaged out, so a meter's own figures spread wider."


def caveats_on(record: Record) -> list[str]:
    """For any span: which of its figures stand on less than the rest."""
    return calibration_notes(record) + coverage_notes(record)


def calibration_notes(record: Record) -> list[str]:
    if not (seconds := record.get("uncalibrated_seconds")):
        return []
    is_part = seconds < record["seconds"] - 0.001
    return [UNCALIBRATED.replace("calibrated,", f"calibrated for {duration(seconds)},") if is_part else UNCALIBRATED]


def coverage_notes(record: Record) -> list[str]:
    by_share: defaultdict[int, list[str]] = defaultdict(list)
    for key, name in {**STATISTICS, "bands": "the spectrum"}.items():
        if is_partial(record, key):
            by_share[max(round(100 * record[f"{key}_coverage"] / record["coverage"]), 1)].append(name)
    return [f"Only {share} % of the measured time has {listed(names)}." for share, names in by_share.items()]


def is_partial(record: Record, quantity: str) -> bool:
    """Whether a maximum or the bands were measured for less time than LAeq."""
    return bool(record.get(f"{quantity}_coverage", 1) < 0.99 * record["coverage"])


def character_of(record: Record) -> list[str]:
    """What its spectrum and its ups and downs say of the sound."""
    notes = []
    if found := record.get("tones"):
        notes.append(
            f"The spectrum shows {tones(found)}. A tone is a hum or whine that stands out from the bands beside it."
        )
    if (excess := record.get("lceq_minus_laeq")) is not None:
        deep = " That much points to strong low frequencies." if excess >= 20 else ""
        notes.append(f"LCeq, which counts deep sounds fully, was {excess:z.1f} dB above LAeq.{deep}")
    if (share := record.get("intermittency")) is not None:
        notes.append(f"{share:.0f} % of the sound energy came in bursts (the intermittency ratio).")
    if record.get("harmonica") is not None:
        notes.append(HARMONICA)
    return notes


def is_part_of_a_year(record: Record) -> bool:
    """Such a record describes its measured days. Only the outlook speaks for the year."""
    return record["span"] == "year" and not record["valid"]


def indicators_in(record: Record) -> list[str]:
    """The whole day's comes last."""
    return ["lday", "lnight", "ldn"] if "ldn" in record else ["lday", "levening", "lnight", "lden"]


def known_in(record: Record, field: str = "") -> list[str]:
    """The indicators that have a value, or a field such as `_u`."""
    return [name for name in indicators_in(record) if record[name + field] is not None]


def notes_on(record: Record) -> list[str]:
    """What a reader must know before quoting its levels."""
    names, notes = indicators_in(record), caveats_on(record)
    measured = {row["period"] for row in record["windows"] if row["n"]}
    if missing := [name[1:] for name in names[:-1] if name[1:] not in measured]:
        notes.append(
            f"No {' or '.join(missing)} was measured for long enough to count, so {INDICATORS[names[-1]]} is unknown."
        )
    if unsure := [INDICATORS[name] for name in names if record[name] is not None and record[f"{name}_u"] is None]:
        alike = " in like weather" if any(row["window"] != "unknown" for row in record["windows"]) else ""
        notes.append(
            f"There is no sampling term yet, and so no U, for {listed(unsure)}: it comes from how the level differs "
            f"between days, which takes two of each period{alike}."
        )
    if "settings" in record:
        notes.append(
            "The meter or its position changed in this time. Each counts with its own correction and uncertainty."
        )
    elif correction := record["position_correction"]:
        notes.append(f"The indicators include {correction:+.1f} dB for the microphone's position.")
    for name in names[:-1]:
        if record[f"{name}_upper_bound"]:
            notes.append(f"{INDICATORS[name]} is within 3 dB of the residual sound, so it is only an upper bound.")
        elif correction := record[f"{name}_residual_correction"]:
            notes.append(f"{INDICATORS[name]} includes {correction:+.1f} dB for residual sound.")
    if unused := [
        f"{row['n']} of {row['period']} {row['window']}" for row in record["windows"] if row["n"] and not row["p"]
    ]:
        notes.append(
            f"Measurements are left out because `window_shares` gives their window no share: {', '.join(unused)}."
        )
    known = [row for row in record["windows"] if record[f"l{row['period']}"] is not None]
    if empty := [f"{row['period']} {row['window']}" for row in known if not row["n"]]:
        notes.append(f"These windows have a share but no data, so the others stand in for them: {', '.join(empty)}.")
    if seconds := record["excluded_seconds"]:
        amount = f"{seconds:g} s" if seconds < 360 else f"{seconds / 3600:.2f} h"
        notes.append(f"{amount} of measurements are excluded.")
    return notes
