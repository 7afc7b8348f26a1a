"""Points as InfluxDB line protocol, with times in milliseconds.

Every number is written as a float, so no field can ever have two types. InfluxDB keeps a field that a rewritten point
leaves out, so each point names in `unknown` the fields that have no value now. In `instance` it names the store that it
comes from, so that no other takes it for its own.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import msgspec

from leqd.outputs.influx.points import (
    COLUMNS,
    LONG_TERM,
    NO_FIELDS,
    Point,
    RowTags,
    headlines,
    measurements_of,
    tags_of,
)
from leqd.store.outbox import Revision

_TAG = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_LONGEST_TEXT = 16_000  # characters; InfluxDB takes 64 kB
_PLAIN_KINDS = ("15min", "hour", "running", "period", "day", "outlook", *LONG_TERM)  # whose only tags come first
_WINDOWS, _BUDGET = ',"windows":[', '],"budget":['
_json = msgspec.json.Encoder().encode


def lines_of(points: Sequence[Point], instance: str) -> list[str]:
    split = [(series, flat(values)) for series, values in map(_split, points)]
    lines, converted = [], _fields_of([_json(values).decode()[1:] for _, values in split])
    for point, (series, values), fields in zip(points, split, converted, strict=True):
        if not fields:
            unknown = ",".join([key for key, value in values.items() if value is None])
            fields = _one_by_one([*(each for each in values.items() if each[1] is not None), ("unknown", unknown)])
        if point.measurement != "leqd_health":  # where it is the tag
            fields += f',instance="{instance}"'
        lines.append(f"{series} {fields} {point.at}")
    return lines


def headline_lines(kind: str, records: Sequence[Revision], instance: str) -> list[str]:
    """Of records of one kind. Most are turned into their line as text, without being decoded."""
    lines, others = [], records
    if kind in _PLAIN_KINDS:
        measurement, span, others = measurements_of(kind)[0], "year" if kind == "outlook" else kind, []
        last_tag, after = f'","span":"{span}",', _span_tag(measurement, span)
        bodies = [each.body for each in records]
        parts = [body.partition(last_tag) for body in (map(_without_tables, bodies) if kind in LONG_TERM else bodies)]
        for each, part, fields in zip(records, parts, _fields_of([part[2] for part in parts]), strict=True):
            if fields:
                lines.append(f'{measurement}{_terminal_tag(part[0])}{after} {fields},instance="{instance}" {each.at}')
            else:
                others.append(each)
    return lines + lines_of([point for each in others for point in headlines(kind, each.at, each.record)], instance)


def table_lines(record: Revision, possible: Mapping[str, frozenset[RowTags]], instance: str) -> list[str]:
    """Of the windows and the budget of a month or year. They are most of a close's lines, and are made as text too.

    A `possible` row that the record has not is written with all its fields unknown.
    """
    body, stamp = record.body, f',instance="{instance}" {record.at}'
    windows, budget, end = _places_of_tables(body)
    tables = body[windows + len(_WINDOWS) : budget], body[budget + len(_BUDGET) : end]
    tags = _terminal_tag(body[: body.find('","span":"')]) + _tag("span", record.kind)
    lines = []
    for (measurement, (first, *others)), table in zip(COLUMNS.items(), tables, strict=True):
        series, has_nulls = measurement + tags, "null" in table
        # {"indicator":"lden","term":"meter","u":1.5,"share":0.7} is cut into its tags, in JSON, and u=1.5,share=0.7
        for column in others:
            table = table.replace(f',"{column}":', f",{column}=")
        cells = table[1:-1].replace("},{", "\n").replace(f',"{first}":', f"\n{first}=").split("\n") if table else []
        present, absent = _rows(measurement, tuple(cells[::2]), possible[measurement])
        if has_nulls:
            lines += [
                f"{series}{row} {_with_unknown(own)}{stamp}" for row, own in zip(present, cells[1::2], strict=True)
            ]
        else:
            lines += [f'{series}{row} {own},unknown=""{stamp}' for row, own in zip(present, cells[1::2], strict=True)]
        lines += [series + row + stamp for row in absent]
    return lines


def withdrawn_line(point: Point, instance: str) -> str:
    """Where a point cannot be deleted: each value becomes 0, false or empty, so that it adds nothing to any sum."""
    series, fields = _split(point)
    fields = {key: value for key, value in flat(fields).items() if key not in ("instance", "unknown")}
    blank = {key: type(value)() for key, value in fields.items() if value is not None}
    blank |= {"instance": instance, "unknown": ",".join(["withdrawn", *fields])}
    return f"{series} {_one_by_one(blank.items())} {point.at}"


def _fields_of(records: Sequence[str]) -> list[str]:
    from leqd.outputs.influx.fields import fields_of  # so that samples need not wait for it to be compiled

    return fields_of(records, _LONGEST_TEXT)


def _places_of_tables(body: str) -> tuple[int, int, int]:
    """In a month or year: where its windows begin, where its budget does, and where that ends."""
    if (windows := body.find(_WINDOWS)) < 0:
        return len(body), len(body), len(body)
    budget = body.find("]", windows)
    return windows, budget, body.find("]", budget + 1)


def _without_tables(body: str) -> str:
    """They are most of its text."""
    windows, _, end = _places_of_tables(body)
    return body[:windows] + body[end + 1 :]


@lru_cache(32_768)
def _terminal_tag(opening: str) -> str:
    """From a record's text up to the end of its terminal's name."""
    return _tag("terminal", msgspec.json.decode(f'{opening}"}}')["terminal"])


def _span_tag(measurement: str, span: str) -> str:
    return _tag("span", span) if "span" in tags_of(measurement) else ""


@lru_cache(1024)
def _rows(measurement: str, members: tuple[str, ...], possible: frozenset[RowTags]) -> tuple[list[str], list[str]]:
    """The tags of the rows that have these in JSON, and the tags and fields of the other possible ones."""

    def written(row: RowTags) -> str:
        return "".join(map(_tag, tags_of(measurement)[2:], row))

    present = [tuple(msgspec.json.decode(f"{{{each}}}").values()) for each in members]
    unknown = f' unknown="{",".join(COLUMNS[measurement])}"'
    return list(map(written, present)), [written(row) + unknown for row in sorted(possible.difference(present))]


@lru_cache(1024)
def _with_unknown(fields: str) -> str:
    unknown = ",".join([each.removesuffix("=null") for each in fields.split(",") if each.endswith("=null")])
    return ",".join([*(each for each in fields.split(",") if not each.endswith("=null")), f'unknown="{unknown}"'])


def flat(values: Mapping[str, Any]) -> dict[str, Any]:
    """A mapping becomes fields like `bands_125`, a list of numbers a text like "100 125", and any other list JSON."""
    result: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            result |= flat({_field_name(key, inner): each for inner, each in value.items()})
        elif isinstance(value, list):
            plain = all(type(each) in (int, float) for each in value)
            result[key] = " ".join(f"{each:.10g}" for each in value) if plain else _json(value).decode()
        else:
            result[key] = value
    return result


def as_stored(tag: str) -> str:
    """A tag can hold no backslash or control character, and cannot be empty."""
    return re.sub(r"[\\\0-\x1f]", "_", tag) or "_"


def _split(point: Point) -> tuple[str, dict[str, Any]]:
    series, fields = point.measurement, dict(point.values)
    for key in tags_of(series):
        series += _tag(key, fields.pop(key))
    for key in NO_FIELDS:
        fields.pop(key, None)
    return series, fields


def _one_by_one(fields: Iterable[tuple[str, Any]]) -> str:
    def written(value: Any) -> str:
        return _json(re.sub(r"[\0-\x1f]", " ", value[:_LONGEST_TEXT]) if isinstance(value, str) else value).decode()

    return ",".join(f"{key}={written(value)}" for key, value in fields)


@lru_cache(1024)
def _field_name(outer: str, inner: str) -> str:
    return re.sub(r"[^\w.-]", "_", f"{outer}_{inner}")


@lru_cache(32_768)
def _tag(key: str, value: str) -> str:
    return f",{key}={as_stored(value).translate(_TAG)}"
