"""Points as InfluxDB line protocol, with times in milliseconds.

Every number is written as a float, so no field can ever have two types. InfluxDB keeps a field that a rewritten point
leaves out, so each point names in `unknown` the fields that have no value now. In `instance` it names the store that it
comes from, so that no other takes it for its own.
"""

import re
from collections.abc import Iterable, Mapping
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
from leqd.store.records import split_at_tables

_TAG = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
_LONGEST_TEXT = 16_000  # characters; InfluxDB takes 64 kB
_PLAIN_KINDS = ("15min", "hour", "running", "period", "day", "outlook", *LONG_TERM)  # with no user's text in a field
_json = msgspec.json.Encoder().encode


def line(point: Point, instance: str) -> str:
    series, fields = _split(point)
    if point.measurement != "leqd_health":  # where it is the tag
        fields["instance"] = instance
    return f"{series} {_fields(fields)} {point.at}"


def headline_lines(kind: str, records: Iterable[Revision], instance: str) -> list[str]:
    """Of records of one kind. Most are turned into their line as text, without being decoded."""
    lines, measurement = list[str](), measurements_of(kind)[0]
    is_plain, has_tables, span = kind in _PLAIN_KINDS, kind in LONG_TERM, "year" if kind == "outlook" else kind
    last_tag, all_known = f'","span":"{span}","', f',instance="{instance}",unknown=""'
    for each in records:
        opening, _, members = (split_at_tables(each.body)[0] if has_tables else each.body).partition(last_tag)
        if not (is_plain and members) or "[" in members or "{" in members or "\\" in members:
            lines += [line(point, instance) for point in headlines(kind, each.at, each.record)]
        elif "null" in members:
            fields = _from_json(f',"{members[:-1]},"instance":"{instance}"')
            lines.append(f"{_series(measurement, opening, span)} {fields} {each.at}")
        else:
            lines.append(f"{_series(measurement, opening, span)} {_unquoted(members[:-1])}{all_known} {each.at}")
    return lines


def table_lines(record: Revision, possible: Mapping[str, frozenset[RowTags]], instance: str) -> list[str]:
    """Of the windows and the budget of a month or year. They are most of a close's lines, and are made as text too.

    A `possible` row that the record has not is written with all its fields unknown.
    """
    headline, *tables = split_at_tables(record.body)
    opening, stamp = headline.partition('","span":"')[0], f',instance="{instance}" {record.at}'
    lines = []
    for (measurement, (first, *others)), table in zip(COLUMNS.items(), tables, strict=True):
        series, has_nulls = _series(measurement, opening, record.kind), "null" in table
        # {"indicator":"lden","term":"meter","u":1.5,"share":0.7} is cut into its tags, in JSON, and u=1.5,share=0.7
        for column in others:
            table = table.replace(f',"{column}":', f",{column}=")
        cells = table[1:-1].replace("},{", "\n").replace(f',"{first}":', f"\n{first}=").split("\n") if table else []
        present, absent = _rows(measurement, tuple(cells[::2]), possible[measurement])
        if has_nulls:
            lines += [
                f"{series}{tags} {_with_unknown(own)}{stamp}" for tags, own in zip(present, cells[1::2], strict=True)
            ]
        else:
            lines += [f'{series}{tags} {own},unknown=""{stamp}' for tags, own in zip(present, cells[1::2], strict=True)]
        lines += [series + row + stamp for row in absent]
    return lines


def withdrawn_line(point: Point, instance: str) -> str:
    """Where a point cannot be deleted: each value becomes 0, false or empty, so that it adds nothing to any sum."""
    series, fields = _split(point)
    fields = {key: value for key, value in flat(fields).items() if key not in ("instance", "unknown")}
    blank = {key: type(value)() for key, value in fields.items() if value is not None}
    blank |= {"instance": instance, "unknown": ",".join(["withdrawn", *fields])}
    return f"{series} {_one_by_one(blank.items())} {point.at}"


@lru_cache(65_536)
def _series(measurement: str, opening: str, span: str) -> str:
    """From a record's text up to the end of its terminal's name."""
    tags = msgspec.json.decode(f'{opening}"}}') | {"span": span}
    return measurement + "".join(_tag(key, tags[key]) for key in tags_of(measurement) if key in tags)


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


def _fields(fields: dict[str, Any]) -> str:
    if _is_plain(members := _members(fields)) or _is_plain(members := _members(fields := flat(fields))):
        return _from_json(members)
    unknown = ",".join([key for key, value in fields.items() if value is None])
    return _one_by_one([*((key, value) for key, value in fields.items() if value is not None), ("unknown", unknown)])


def _members(fields: dict[str, Any]) -> str:
    """As JSON, with a comma before each."""
    return f",{_json(fields).decode()[1:-1]}" if fields else ""


def _is_plain(members: str) -> bool:
    """None is nested, and no text has an escape, may be too long, or has quotation marks that look like a key's."""
    if "[" in members or "\\" in members or ("{" in members and '":{' in members) or len(members) >= _LONGEST_TEXT:
        return False
    return not ('":":' in members or ',",' in members or members.endswith(',"'))


def _from_json(members: str) -> str:
    *before_nulls, last = members.split('":null')
    known, unknown = "", []
    for piece in before_nulls:
        others, _, key = piece.rpartition(',"')
        known += others
        unknown.append(key)
    return f'{_unquoted(known + last)},unknown="{",".join(unknown)}"'[1:]


def _unquoted(members: str) -> str:
    """InfluxDB reads JSON's numbers, booleans and texts, so only the marks around the keys need changing."""
    return members.replace(',"', ",").replace('":', "=")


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
