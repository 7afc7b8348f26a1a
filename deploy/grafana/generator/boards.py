"""What the dashboards show. A column that can be unknown by itself has a query to itself.

InfluxDB 3 Core keeps a file for each ten minutes that have a point, and reads 432 at most. So a dashboard with points
by the quarter-hour opens on two days.
"""

from collections.abc import Sequence
from typing import Any

from grafana import (
    COUNT,
    DECIBELS,
    FRACTION,
    Json,
    band,
    bars,
    chart,
    choice,
    colour,
    dashboard,
    dashed,
    note,
    row,
    stat,
    table,
    terminal_variable,
    worded,
)
from influxql import NOW, RANGE, TERMINAL, energy_mean, history, known, latest, leq

from leqd.wording import INDICATORS, OUTLOOK_VERDICTS, TWO_QUESTIONS
from leqd_drivers.contract.extras import OCTAVES, THIRDS

BY_TERMINAL, BY_TIME = '"terminal"', "time($__interval)"
YEAR, SPAN = "\"span\" = 'year'", "\"span\" = '${span}'"
ANNUAL = {name: INDICATORS[name] for name in ("lden", "ldn", "lnight")}
OUTLOOK_ENDS = {"best": " outlook", "low": " low", "high": " high"}
LOUD_DAYS = {"Loud days": "loud_dates", "Their share": "loud_share", "Level without them": "without_loud"}
LONG_TEXT = {"custom.cellOptions": {"type": "auto", "wrapText": True}, "custom.inspect": True}
HOUR, DAY = 60, 24 * 60

VERDICT = worded(
    {
        "pass": ("pass", "green"),
        "conditional-pass": ("conditional pass", "yellow"),
        "conditional-fail": ("conditional fail", "orange"),
        "fail": ("fail", "red"),
    }
)
OUTLOOK = worded(
    {
        verdict: (OUTLOOK_VERDICTS[verdict], name)
        for verdict, name in {"likely-pass": "green", "open": "yellow", "likely-fail": "red"}.items()
    }
)
STATE_COLOURS = {"ok": "green", "silent": "red", "stuck": "orange", "overloaded": "orange"}
STATE = worded({state: (state, name) for state, name in STATE_COLOURS.items()})
WARNING = worded({"true": ("yes", "red"), "false": ("no", "text")})
YES_OR_NO = worded({"true": ("yes", "text"), "false": ("no", "text")})
OPEN_TERMINAL = "/d/leqd-terminal?var-terminal=${__value.raw:percentencode}&${__url_time_range}"
LINK = {"links": [{"title": "Open this terminal", "url": OPEN_TERMINAL}]}
PERIOD_STYLES = dict.fromkeys(("Level", "± U", "Limit"), DECIBELS) | {"Verdict": VERDICT, "Upper bound": WARNING}


def each(columns: dict[str, str]) -> list[dict[str, str]]:
    return [{name: expression} for name, expression in columns.items()]


def around(name: str, level: str, expanded: str) -> list[dict[str, str]]:
    return [{name: f'"{level}"'}, {"− U": f'"{level}" - "{expanded}"', "+ U": f'"{level}" + "{expanded}"'}]


def terminals_that_are(title: str, description: str, states: str) -> Json:
    last = f'SELECT last("state") AS "state" FROM "leqd_terminal" WHERE {TERMINAL} AND {NOW} GROUP BY "terminal"'
    query = f'SELECT count("state") AS "Terminals" FROM ({last}) WHERE "state" =~ /^({states})$/'
    return stat(title, description, query, values=COUNT, empty="0")


def daemon_now(title: str, description: str, field: str, values: Json) -> Json:
    last = f'SELECT last("{field}") AS "{field}" FROM "leqd_health" WHERE {NOW} GROUP BY "instance"'
    return stat(
        title, description, f'SELECT sum("{field}") AS "{title}" FROM ({last})', values=values, empty="no report"
    )


def levels(title: str, description: str, measurement: str, fill: str, **more: Any) -> Json:
    by = f"{BY_TIME} fill({fill})"
    highest = f'SELECT max("lmax") AS "Lmax" FROM "{measurement}" WHERE {TERMINAL} AND {RANGE} AND "seconds" > 0'
    queries = [leq(measurement, TERMINAL, RANGE, by=by), f"{highest} GROUP BY {by}"]
    styles = {"LAeq": colour("blue"), "Lmax": colour("gray") | {"custom.lineWidth": 1}}
    return chart(title, description, queries, styles=styles, **more)


PROBLEMS = daemon_now(
    "Problems", "What keeps a device or an output from working; `leqd status` names it.", "problems", COUNT
)

NETWORK = dashboard(
    "network",
    "Noise: network",
    "7d",
    [terminal_variable("noise_hour", "noise_day", several=True)],
    row(
        4,
        terminals_that_are("Measuring", "Terminals that deliver good samples now.", "ok"),
        terminals_that_are("Need attention", "Silent, stuck or overloaded now.", "silent|stuck|overloaded"),
        PROBLEMS,
    ),
    row(
        10,
        table(
            "Terminals",
            "LAeq is over the whole hours of the time range, as measured. The outlook says where the calendar year "
            "will end: most likely at its figure, and 95 times in 100 between low and high.",
            [
                latest({"State": '"state"'}, "leqd_terminal", TERMINAL, NOW, by=BY_TERMINAL),
                latest({"Now": '"level"'}, "leqd_terminal", TERMINAL, NOW, '"lag" < 180', by=BY_TERMINAL),
                leq("noise_hour", TERMINAL, RANGE, by=BY_TERMINAL),
                *(
                    latest(columns, "noise_outlook", TERMINAL, RANGE, by=BY_TERMINAL)
                    for name, label in ANNUAL.items()
                    for columns in [
                        {label + words: f'"{name}_outlook_{end}"' for end, words in OUTLOOK_ENDS.items()},
                        {f"{label} against the limit": f'"{name}_outlook_verdict"'},
                    ]
                ),
            ],
            styles={"terminal": LINK, "State": STATE, "Now": DECIBELS, "LAeq": DECIBELS}
            | {label + words: DECIBELS for label in ANNUAL.values() for words in OUTLOOK_ENDS.values()}
            | {f"{label} against the limit": OUTLOOK for label in ANNUAL.values()},
            sort=("LAeq", True),
        ),
    ),
    row(
        8,
        table(
            "The measured days",
            "Those of the calendar year, up to the end of the time range. They stand for the year only once enough "
            "of it is measured, which the column Whole year says.",
            [
                latest(columns, "noise_longterm", TERMINAL, YEAR, RANGE, by=BY_TERMINAL)
                for columns in [
                    {"Share of the year": '"coverage"', "Whole year": '"valid"'},
                    *each(
                        {
                            label + words: f'"{name}{suffix}"'
                            for name, label in ANNUAL.items()
                            for words, suffix in (("", ""), (" ± U", "_expanded"), (" verdict", "_verdict"))
                        }
                    ),
                ]
            ],
            styles={"terminal": LINK, "Share of the year": FRACTION, "Whole year": YES_OR_NO}
            | {label + words: DECIBELS for label in ANNUAL.values() for words in ("", " ± U")}
            | {f"{label} verdict": VERDICT for label in ANNUAL.values()},
        ),
    ),
    row(
        10,
        chart(
            "Level by terminal",
            "The energy mean of the hours in each step.",
            [leq("noise_hour", TERMINAL, RANGE, by=f"{BY_TIME}, {BY_TERMINAL} fill(null)")],
            legend="$tag_terminal",
            interval="1h",
        ),
        table(
            "Periods above their limit",
            "Closed periods whose verdict is fail or conditional fail, at their start.",
            [
                history(
                    {
                        "Period": '"name"',
                        "Level": '"level"',
                        "± U": '"level_expanded"',
                        "Limit": '"limit"',
                        "Verdict": '"verdict"',
                    },
                    "noise_period",
                    TERMINAL,
                    '"verdict" =~ /fail/',
                    by=BY_TERMINAL,
                )
            ],
            styles={"terminal": LINK} | {name: style for name, style in PERIOD_STYLES.items() if name != "Upper bound"},
            sort=("Time", True),
            timed=True,
        ),
    ),
)

ONE_TERMINAL = dashboard(
    "terminal",
    "Noise: terminal",
    "2d",
    [terminal_variable("leqd_terminal", "noise_hour", "noise_day")],
    row(
        6,
        stat(
            "Now",
            "The latest live level, if it is under two minutes old. It needs `live_interval` in leqd's configuration.",
            f'SELECT last("laeq") AS "LAeq" FROM "noise_live" WHERE {TERMINAL} AND {NOW}',
            empty="no live level",
        ),
        levels(
            "Live level",
            "Before exclusions. The line breaks where two minutes have no level.",
            "noise_live",
            "none",
            gap=2,
            timeFrom="15m",
        ),
        stat("LAeq of the time range", "Over its whole hours, as measured.", leq("noise_hour", TERMINAL, RANGE)),
        widths=(4, 16, 4),
    ),
    row(
        8,
        levels("Level by the quarter-hour", "The energy mean in each step.", "noise_15min", "null", interval="15m"),
        levels("Level by the hour", "Also for archives of hourly levels.", "noise_hour", "null", interval="1h"),
    ),
    row(
        4,
        table(
            "Open period",
            "At its last closed quarter-hour. The limit is as at the microphone, before corrections. Exceeded means "
            "that it will be exceeded even if the rest of the period is silent.",
            [
                latest(column, "noise_running", TERMINAL, RANGE)
                for column in each(
                    {
                        "Period": '"name"',
                        "So far": '"laeq"',
                        "± U": '"laeq_expanded"',
                        "Limit": '"measured_limit"',
                        "The rest may have": '"allowance"',
                        "Exceeded": '"limit_lost"',
                    }
                )
            ],
            styles=dict.fromkeys(("So far", "± U", "Limit", "The rest may have"), DECIBELS) | {"Exceeded": WARNING},
            timed=True,
        ),
        stat(
            "Not calibrated",
            "The time in the range that came from a microphone without a calibration. Its levels are only a guide.",
            f'SELECT sum("uncalibrated_seconds") AS "Seconds" FROM "noise_hour" WHERE {TERMINAL} AND {RANGE}',
            values={"unit": "s", "decimals": 0} | colour("orange"),
        ),
        widths=(20, 4),
    ),
    row(
        9,
        chart(
            "Each period against its limit",
            "The level so far starts anew with each day, evening and night.",
            [
                history(columns, "noise_running", TERMINAL)
                for columns in [*around("So far", "laeq", "laeq_expanded"), {"Limit": '"measured_limit"'}]
            ],
            styles={**band("− U", "So far", "+ U", "blue"), "Limit": dashed("red")},
            gap=20,
            timeFrom="24h",
        ),
        chart(
            "Daily indicators",
            "Corrected, and from valid periods only. Each stands at the start of its date's first period. It shows "
            "the last 30 days, unless the time range has fixed dates.",
            [history({label: f'"{name}"'}, "noise_day", TERMINAL) for name, label in INDICATORS.items()],
            styles={name: colour("purple") | {"custom.lineWidth": 4} for name in ("Lden", "Ldn")},
            gap=DAY + 2 * HOUR,
            timeFrom="30d",
        ),
    ),
    row(
        9,
        table(
            "Closed periods",
            "Corrected levels, at the period's start. One with too little coverage has no verdict.",
            [
                history(columns, "noise_period", TERMINAL)
                for columns in [
                    {"Period": '"name"', "Coverage": '"coverage"', "Window": '"window"'},
                    {"Level": '"level"', "± U": '"level_expanded"', "Upper bound": '"upper_bound"'},
                    *each({"Limit": '"limit"', "Verdict": '"verdict"'}),
                ]
            ],
            styles=PERIOD_STYLES | {"Coverage": FRACTION},
            sort=("Time", True),
            timed=True,
        ),
    ),
)

LONGTERM = (TERMINAL, SPAN)
UNCERTAINTY = dashboard(
    "uncertainty",
    "Noise: uncertainty",
    "90d",
    [
        terminal_variable("noise_longterm"),
        choice("indicator", ["lden", "lnight", "lday", "levening", "ldn"]),
        choice("span", ["year", "month"]),
    ],
    row(3, note("Two questions", TWO_QUESTIONS)),
    row(
        4,
        table(
            "Where the year will end",
            "For Lden, Ldn and Lnight, from seven days on.",
            [
                latest(columns, "noise_outlook", TERMINAL, RANGE)
                for columns in [
                    {end.capitalize(): f'"${{indicator}}_outlook_{end}"' for end in ("low", "best", "high", "days")},
                    *each({"Against the limit": '"${indicator}_outlook_verdict"', "Note": '"outlook_note"'}),
                ]
            ],
            styles=dict.fromkeys(("Low", "Best", "High"), DECIBELS) | {"Against the limit": OUTLOOK},
            timed=True,
        ),
    ),
    row(
        4,
        table(
            "What you can do about it",
            "How many more days would probably settle an open verdict; there is no number if the rest of the year is "
            "too short. Where a few loud days carry the year: their dates, their share of the measured sound energy, "
            "and the measured level without them. They still count, so exclude one only if its measurement was at "
            "fault.",
            [
                latest(columns, "noise_outlook", TERMINAL, RANGE)
                for columns in [
                    {"Days to settle": '"${indicator}_outlook_days_to_settle"'},
                    {name: f'"${{indicator}}_outlook_{field}"' for name, field in LOUD_DAYS.items()},
                    {"Advice": '"outlook_advice"'},
                ]
            ],
            styles={
                "Their share": FRACTION,
                "Level without them": DECIBELS,
                "Loud days": LONG_TEXT,
                "Advice": LONG_TEXT,
            },
            timed=True,
        ),
    ),
    row(
        9,
        chart(
            "Annual outlook",
            "As it was given after each day. An import gives one for its last day only.",
            [
                history(
                    {end.capitalize(): f'"${{indicator}}_outlook_{end}"' for end in ("low", "best", "high")},
                    "noise_outlook",
                    TERMINAL,
                ),
                history({"Limit": '"${indicator}_limit"'}, "noise_longterm", TERMINAL, YEAR),
            ],
            styles={**band("Low", "Best", "High", "purple"), "Limit": dashed("red")},
            gap=DAY + 2 * HOUR,
        ),
    ),
    row(
        4,
        table(
            "The measured days",
            "The calendar month or year so far, at the end of the time range.",
            [
                latest(column, "noise_longterm", *LONGTERM, RANGE)
                for column in each(
                    {
                        "Level": '"${indicator}"',
                        "± U": '"${indicator}_expanded"',
                        "k": '"coverage_factor"',
                        "Upper bound": '"${indicator}_upper_bound"',
                        "Limit": '"${indicator}_limit"',
                        "Verdict": '"${indicator}_verdict"',
                        "Coverage": '"coverage"',
                    }
                )
            ],
            styles=PERIOD_STYLES | {"Coverage": FRACTION},
            timed=True,
        ),
    ),
    row(
        9,
        chart(
            "Level ± U",
            "After each closed period. It starts anew with each month or year.",
            [
                history(columns, "noise_longterm", *LONGTERM)
                for columns in [
                    *around("Level", "${indicator}", "${indicator}_expanded"),
                    {"Limit": '"${indicator}_limit"'},
                ]
            ],
            styles={**band("− U", "Level", "+ U", "blue"), "Limit": dashed("red")},
            gap=DAY + 2 * HOUR,
        ),
        chart(
            "Standard uncertainty",
            "More days shrink the part that comes from sampling. The instrument's part stays.",
            [
                history(column, "noise_longterm", *LONGTERM)
                for column in each({"Combined": '"${indicator}_u"', "Sampling": '"${indicator}_u_sampling"'})
            ],
            values=DECIBELS | {"decimals": 2, "min": 0},
            gap=DAY + 2 * HOUR,
        ),
        widths=(16, 8),
    ),
    row(
        10,
        table(
            "Budget",
            "Each term's standard uncertainty, sensitivity and share of the variance.",
            [
                latest(
                    {"u": '"u"', "Sensitivity": '"sensitivity"', "Share": '"share"'},
                    "noise_budget",
                    *LONGTERM,
                    "\"indicator\" = '${indicator}'",
                    RANGE,
                    by='"term"',
                    only=('"share" > 0',),
                )
            ],
            styles={
                "u": {"decimals": 2},
                "Sensitivity": {"decimals": 2},
                "Share": FRACTION | colour("blue") | {"custom.cellOptions": {"type": "gauge", "mode": "basic"}},
            },
            sort=("Share", True),
        ),
        table(
            "Meteorological windows",
            "M1 is unfavourable to propagation and M4 very favourable. Levels are as measured.",
            [
                latest(
                    {"Measurements": '"n"', "Independent": '"independent"', "Share": '"p"', "Level": '"level"'},
                    "noise_window",
                    *LONGTERM,
                    RANGE,
                    by='"period", "window"',
                )
            ],
            styles={"Share": FRACTION, "Level": DECIBELS},
        ),
    ),
)


def over_time(expression: str, measurement: str, tag: str, *conditions: str) -> list[str]:
    where = " AND ".join([*conditions, RANGE])
    return [f'SELECT {expression} AS "value" FROM "{measurement}" WHERE {where} GROUP BY {BY_TIME}, "{tag}" fill(null)']


HOURS_OF = {"Measured": "seconds", "Excluded": "excluded_seconds"} | {
    name.capitalize().replace("_", " "): f"{name}_seconds" for name in ("overload", "under_range", "stuck")
}
HEALTH = dashboard(
    "health",
    "Noise: health",
    "24h",
    [terminal_variable("leqd_terminal", "noise_hour", several=True)],
    row(
        4,
        stat(
            "Since the start",
            "Of the daemon that started last.",
            f'SELECT min("uptime") AS "Uptime" FROM (SELECT last("uptime") AS "uptime" FROM "leqd_health" WHERE {NOW} '
            'GROUP BY "instance")',
            values={"unit": "s", "decimals": 0},
            empty="no report",
        ),
        PROBLEMS,
        daemon_now("Waiting", "Records and alerts that an output has yet to deliver.", "backlog", COUNT),
    ),
    row(
        9,
        table(
            "Terminals now",
            "The counts are since the daemon's start.",
            [
                latest(columns, "leqd_terminal", TERMINAL, NOW, by=BY_TERMINAL)
                for columns in [
                    {"State": '"state"', "Samples": '"samples"', "Refused": '"refused"'},
                    *each({"Lag": '"lag"', "Not calibrated": '"uncalibrated"'}),
                ]
            ],
            styles={"terminal": LINK, "State": STATE, "Samples": COUNT, "Refused": COUNT, "Lag": {"unit": "s"}}
            | {"Not calibrated": WARNING},
            sort=("Lag", True),
        ),
        table(
            "Hours in the time range",
            "Overloaded, under-range and stuck time still counts in the levels.",
            [
                "SELECT "
                + ", ".join(f'sum("{field}") / 3600 AS "{name}"' for name, field in HOURS_OF.items())
                + f' FROM "noise_hour" WHERE {TERMINAL} AND {RANGE} GROUP BY {BY_TERMINAL}'
            ],
            styles={name: {"decimals": 1} for name in HOURS_OF},
            sort=("Measured", False),
        ),
    ),
    row(
        8,
        chart(
            "Lag",
            "The age of each terminal's latest sample, at its worst in each step.",
            over_time('max("lag")', "leqd_terminal", "terminal", TERMINAL),
            values={"unit": "s"},
            legend="$tag_terminal",
            interval="1m",
        ),
        chart(
            "Backlog",
            "What each daemon's outputs had yet to deliver. A gap is an outage of the daemon or of InfluxDB.",
            over_time('max("backlog")', "leqd_health", "instance"),
            values=COUNT | {"min": 0},
            legend="$tag_instance",
            interval="1m",
        ),
    ),
)


def spectrum(width: int, centres: Sequence[str], unit: str) -> str:
    fields = {f"{centre} {unit}": f"bands_{centre}" for centre in centres}
    return energy_mean(fields, "bands_coverage", "noise_hour", TERMINAL, f'"bands_per_octave" = {width}')


def hourly(function: str, column: dict[str, str], coverage: str) -> str:
    ((name, field),) = column.items()
    where = f'{TERMINAL} AND {RANGE} AND "{coverage}" > 0 AND {known(field)}'
    return f'SELECT {function}("{field}") AS "{name}" FROM "noise_hour" WHERE {where} GROUP BY {BY_TIME} fill(null)'


EVENT_COUNTS = {"Events": "events", "N60": "n60", "N65": "n65", "N70": "n70"}
EVENT_LEVELS = {"Events alone": '"event_laeq"', "Between them": '"residual_laeq"', "LCeq − LAeq": '"lceq_minus_laeq"'}
EVENT_INDICATORS = {
    label + words: f'"event_{name}{suffix}"'
    for name, label in ANNUAL.items()
    for words, suffix in (("", ""), (" ± U", "_expanded"))
}
RATES = {"N65 a day": '"n65_per_day"', "N60 a night": '"n60_per_night"'}
RULE_FIGURES = {
    "Measured": '"measured"',
    "Adjustment": '"adjustment"',
    "Result": '"level"',
    "± U": '"level_expanded"',
    "Proposed for tones": '"proposed_adjustment"',
}
SOUNDS = dashboard(
    "sounds",
    "Noise: maxima, spectra, events and rules",
    "2d",
    [terminal_variable("noise_hour")],
    row(
        8,
        chart(
            "Maxima and C-weighted levels",
            "Where they are measured. LCpeak is the highest peak and LAFmax the highest Fast level in each step.",
            [
                hourly("max", {"LCpeak": "lcpeak"}, "lcpeak_coverage"),
                hourly("max", {"LAFmax": "lafmax"}, "lafmax_coverage"),
                energy_mean({"LCeq": "lceq"}, "lceq_coverage", "noise_hour", TERMINAL, by=f"{BY_TIME} fill(null)"),
                leq("noise_hour", TERMINAL, RANGE, by=f"{BY_TIME} fill(null)"),
            ],
            interval="1h",
        ),
    ),
    row(
        8,
        bars(
            "Spectrum",
            "The unweighted level of each band, over the whole hours of the time range.",
            [spectrum(3, THIRDS, "Hz"), spectrum(1, OCTAVES, "Hz octave")],
        ),
        table(
            "Tones",
            "Periods in which a band stood out from its neighbours.",
            [history({"Period": '"name"', "Bands, Hz": '"tones"'}, "noise_period", TERMINAL, "\"tones\" != ''")],
            sort=("Time", True),
            timed=True,
        ),
        widths=(18, 6),
    ),
    row(
        9,
        chart(
            "Number of events",
            "In each step, for terminals with `events`. N65 counts those whose maximum is above 65 dB.",
            [hourly("sum", column, "event_coverage") for column in each(EVENT_COUNTS)],
            values=COUNT | {"min": 0},
            interval="1h",
        ),
        table(
            "Events",
            "The latest thousand, at their start. LAE is an event's whole sound, as if it came in one second.",
            [
                history({"Lmax": '"lmax"', "LAE": '"lae"', "Duration": '"duration"'}, "noise_event", TERMINAL)
                + " ORDER BY time DESC LIMIT 1000"
            ],
            styles={"Lmax": DECIBELS, "LAE": DECIBELS, "Duration": {"unit": "s", "decimals": 0}},
            sort=("Time", True),
            timed=True,
        ),
    ),
    row(
        8,
        chart(
            "Events and the sound between them",
            "For each hour: the level of its events alone, that of the time between them, and LCeq less LAeq.",
            [history(column, "noise_hour", TERMINAL, '"seconds" > 0') for column in each(EVENT_LEVELS)],
            gap=HOUR + 1,
        ),
        chart(
            "Harmonica index",
            "For each hour, from 0 for quiet to 10 for loud.",
            [history({"Harmonica": '"harmonica"'}, "noise_hour", TERMINAL)],
            values={"decimals": 1, "min": 0, "max": 10},
            gap=HOUR + 1,
        ),
        chart(
            "Intermittency",
            "The share of each hour's sound energy that came from sounds which stand out.",
            [history({"Intermittency": '"intermittency"'}, "noise_hour", TERMINAL)],
            values={"unit": "percent", "decimals": 0, "min": 0, "max": 100},
            gap=HOUR + 1,
        ),
        widths=(12, 6, 6),
    ),
    row(
        4,
        table(
            "Events of the measured days",
            "Those of the calendar year, up to the end of the time range. The levels are those of the events alone.",
            [latest(column, "noise_longterm", TERMINAL, YEAR, RANGE) for column in each(EVENT_INDICATORS | RATES)],
            styles=dict.fromkeys(EVENT_INDICATORS, DECIBELS) | {name: {"decimals": 1} for name in RATES},
            timed=True,
        ),
    ),
    row(
        9,
        table(
            "Rules",
            "Each of the terminal's `rules`, at the start of its hours on each date.",
            [
                history(columns, "noise_rule", TERMINAL, by='"name"')
                for columns in [
                    {"Date": '"date"', "Quantity": '"quantity"', "Unit": '"unit"', "Limit": '"limit"'},
                    *each(RULE_FIGURES | {"Verdict": '"verdict"'}),
                ]
            ],
            styles={name: {"decimals": 1} for name in ("Limit", *RULE_FIGURES)} | {"Verdict": VERDICT},
            sort=("Time", True),
            timed=True,
        ),
    ),
)

DASHBOARDS = (NETWORK, ONE_TERMINAL, UNCERTAINTY, SOUNDS, HEALTH)
