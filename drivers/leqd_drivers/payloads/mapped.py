"""JSON and line protocol, where the settings say which field holds what."""

import math
import re
from typing import Any

from leqd_drivers.contract.extras import BROADBAND, THIRDS
from leqd_drivers.payloads import line_protocol
from leqd_drivers.payloads.fields import EVERY_ROW, TimeReader, add_extras, as_number, find
from leqd_drivers.payloads.framing import json_documents, json_rows
from leqd_drivers.payloads.reading import Arrival, Format, Refused, Series, quote
from leqd_drivers.payloads.settings import BAND, SHARE_BEFORE_STAMP, SoundPayload

# In a list of names and values, such as sensor.community's or SenML's, the keys that hold each.
_NAME_KEYS = ("value_type", "name", "n", "type", "key", "label", "quantity", "parameter", "metric", "sensor", "id")
_VALUE_KEYS = ("value", "val", "v")
_NAMES_LEQ = re.compile(r"(?<![a-z])l_?a?_?eq", re.IGNORECASE)
_NAMES_EXTREME = re.compile("max|min(?![a-z])|peak", re.IGNORECASE)
_LAST_POSITION = re.compile(r"(?:(.*)\.)?\d+\.([^.]+)")

# By what stands for LAeq in a field's name, what stands for the extras in the names of the fields beside it.
_USUAL_NAMES = {
    "DNMS_noise_LAeq": ("DNMS_noise_LA_max", "DNMS_noise_LCeq", None, f"DNMS_noise_LZeq{BAND}"),
    "LAeq": ("LAFmax", "LCeq", "LCpeak", None),
    "laeq": ("lafmax", "lceq", "lcpeak", "bands"),
}


def json_format(settings: SoundPayload) -> Format:
    """A list is a batch of rows, unless `field` leads into it."""
    if re.match(r"\d+(\.|$)|\*|\[", settings.field or ""):
        return json_documents
    return _rows_of_one_quantity if settings.field in _VALUE_KEYS and not settings.match else json_rows


def _rows_of_one_quantity(payload: bytes) -> list[Any]:
    _refuse_mixture(rows := json_rows(payload), "")
    return rows


def _refuse_mixture(rows: Any, path: str) -> None:
    key = _name_key(rows[0]) if isinstance(rows, list) and rows else None
    if key and key != "id" and any(find(row, key) != rows[0][key] for row in rows):
        example = f"{path}[{key}=NAME].value"
        raise Refused("quantity", f"the list holds different quantities; choose one in `field`, like {example}")


def _name_key(row: Any) -> str | None:
    return next((key for key in _NAME_KEYS if isinstance(row.get(key), str)), None) if isinstance(row, dict) else None


class FieldReader:
    def __init__(self, settings: SoundPayload, times: TimeReader) -> None:
        assert settings.field
        self._field, self._interval, self._times = settings.field, settings.interval or 0.0, times
        lines = settings.payload == "line-protocol"
        self._time_field, self._time_needed = (line_protocol.TIME, False) if lines else (settings.time_field, True)
        self._share_before_stamp = SHARE_BEFORE_STAMP[settings.stamps or ("end" if lines else "start")]
        self._extras = _ExtrasFinder(settings) if settings.extras else None
        by_position = _LAST_POSITION.fullmatch(self._field)
        self._position = by_position and _FieldByPosition(
            by_position[1] or "", by_position[2], self._field, self._time_field
        )
        rows, every, key = f".{self._field}".rpartition(f".{EVERY_ROW}.")
        self._list_of_values = rows[1:] if every and key in _VALUE_KEYS else None

    def __call__(self, document: Any, arrival: Arrival) -> Series | list[Series]:
        value = self._position.level(document) if self._position else find(document, self._field)
        if self._list_of_values is not None:
            rows = find(document, self._list_of_values) if self._list_of_values else document
            _refuse_mixture(rows, self._list_of_values)
        if value is None or (isinstance(value, list) and value and value.count(None) == len(value) and self._in_rows):
            raise self._why_absent(document)
        levels = [_level(each) for each in value] if isinstance(value, list) else [as_number(value)]
        series = Series(None, self._interval, levels, assumed=True)
        if self._extras:
            self._extras.add(series, document)
        if self._position:
            series.fault = self._position.rows_left_out(document) or series.fault
        stamp = find(document, self._time_field) if self._time_field else None
        if isinstance(stamp, list):
            return self._rows(series, stamp, arrival)
        if stamp is not None or (self._time_field and self._time_needed):
            series.start = self._start(stamp, len(levels), arrival)
        return series

    @property
    def _in_rows(self) -> bool:
        return EVERY_ROW in self._field.split(".")

    def _start(self, stamp: Any, count: int, arrival: Arrival) -> float:
        if stamp is None:
            raise Refused("time", f"the message has a level but no `{self._time_field}`")
        return self._times.read(stamp, arrival.time) - self._share_before_stamp * count * self._interval

    def _rows(self, series: Series, stamps: list[Any], arrival: Arrival) -> list[Series]:
        """Each level has a time of its own."""
        if len(stamps) != len(series.levels):
            raise Refused("time", f"the message has {len(series.levels)} levels but {len(stamps)} times")
        rows, width = [Series(None, 0, (), fault=series.fault)], len(series.quantities)
        for index, (level, stamp) in enumerate(zip(series.levels, stamps, strict=True)):
            if level is not None:
                extras = series.extras[index * width : (index + 1) * width]
                try:
                    start = self._start(stamp, 1, arrival)
                    rows.append(Series(start, self._interval, (level,), True, series.quantities, extras))
                except Refused as refused:
                    rows.append(Series(None, 0, (), fault=refused))
        return rows

    def _why_absent(self, document: Any) -> Refused:
        # The WS302 and DNMS name their fields after the weighting.
        for weighting in "CZ":
            other = self._field.replace("LAeq", f"L{weighting}eq")
            if other != self._field and find(document, other) is not None:
                return Refused("weighting", f"the message has `{other}` but no `{self._field}`; set A weighting")
        return Refused("missing", f"there is no `{self._field}` in {quote(document)}; check `field`")


def _level(value: Any) -> float | None:
    """One of a list. If it is no number, it is counted as a bad level and spares the others."""
    try:
        return None if value is None else as_number(value)
    except Refused:
        return math.nan


class _FieldByPosition:
    """A `field` like `values.2.value`. Such a place shifts when a sensor drops out, and it takes one row of a batch."""

    def __init__(self, list_path: str, key: str, field: str, time_field: str | None) -> None:
        self._list_path, self._key, self._field = list_path, key, field
        row = field.removesuffix(key)
        self._time_key = time_field.removeprefix(row) if time_field and time_field.startswith(row) else None
        self._row_path = row[:-1]
        self._name: str | None = None

    def level(self, document: Any) -> Any:
        """Where the rows have names, that of the LAeq, or else the one first found at this place, is followed."""
        rows, row = self._rows(document), find(document, self._row_path)
        name_key = _name_key(row or next(iter(rows), None)) if self._key in _VALUE_KEYS else None
        if name_key is None or (name_key == "id" and self._time_key):  # there it numbers the readings
            return find(document, self._field)
        by_name = {name: each for each in reversed(rows) if isinstance(name := find(each, name_key), str)}
        here = find(row, name_key)
        if not _NAMES_LEQ.search(self._name or ""):
            leqs = [name for name in (here, *sorted(by_name, key=len)) if name in by_name and _NAMES_LEQ.search(name)]
            self._name = next(iter(leqs), self._name or here)
        if self._name and _NAMES_EXTREME.search(self._name) and not _NAMES_LEQ.search(self._name):
            name, self._name = self._name, None
            example = f"{self._list_path}[{name_key}=NAME].{self._key}"
            raise Refused(
                "quantity", f"`field` leads to {quote(name)}, which is no Leq; choose by name, like {example}"
            )
        return find(row if here == self._name else by_name.get(self._name or ""), self._key)

    def rows_left_out(self, document: Any) -> Refused | None:
        if not self._time_key:
            return None
        rows = [row for row in self._rows(document) if find(row, self._key) is not None]
        if len({str(find(row, self._time_key)) for row in rows}) < 2:
            return None
        every = f"{self._list_path}.{EVERY_ROW}.".lstrip(".")
        return Refused(
            "rows",
            f"`field` takes one of {len(rows)} rows with different times; to take all, write "
            f'`field: "{every}{self._key}"` and `time_field: "{every}{self._time_key}"`',
            len(rows) - 1,
        )

    def _rows(self, document: Any) -> list[Any]:
        rows = find(document, self._list_path) if self._list_path else document
        return rows if isinstance(rows, list) else []


class _ExtrasFinder:
    """Finds maxima, peaks and bands where the settings say, or else under their usual names beside the LAeq."""

    def __init__(self, settings: SoundPayload) -> None:
        paths = [settings.lafmax_field, settings.lceq_field, settings.lcpeak_field, settings.bands_field]
        for laeq, names in _USUAL_NAMES.items():
            before, found, after = (settings.field or "").rpartition(laeq)
            if found and not after[:1].isdecimal():  # which would be one of DNMS's A-weighted bands
                paths = [path or (name and before + name + after) for path, name in zip(paths, names, strict=True)]
                break
        *broadband, self._bands = paths
        self._broadband = [(name, path) for name, path in zip(BROADBAND, broadband, strict=True) if path]
        by_band = self._bands and BAND in self._bands
        self._band_paths = [(each, str(self._bands).replace(BAND, each)) for each in THIRDS] if by_band else []
        # Usually all lie side by side in one object. Then the way there is gone once, and their absence costs little.
        parents = {path.rpartition(".")[0] for path in paths if path}
        plain = len(parents) == 1 and not any(re.search(r"[*\[]", path) for path in paths if path)
        self._parent = parents.pop() if plain else None
        skip = len(self._parent) + 1 if self._parent else 0
        self._band_keys = [(centre, path[skip:]) for centre, path in self._band_paths]
        self._keys = {path[skip:] for path in paths if path} | {key for _, key in self._band_keys}

    def add(self, series: Series, document: Any) -> None:
        beside = None if self._parent is None else find(document, self._parent) if self._parent else document
        if not self._keys or (isinstance(beside, dict) and self._keys.isdisjoint(beside)):
            return
        broadband = {name: value for name, path in self._broadband if _any(value := find(document, path))}
        bands = self._find_bands(document, beside) if self._bands else None
        if broadband or bands:
            add_extras(series, broadband, bands or None)

    def _find_bands(self, document: Any, beside: Any) -> Any:
        if self._band_paths and isinstance(beside, dict):
            return {centre: beside[key] for centre, key in self._band_keys if key in beside}
        if self._band_paths:
            return {centre: value for centre, path in self._band_paths if _any(value := find(document, path))}
        bands = find(document, str(self._bands))
        if not isinstance(bands, list) or not all(row is None or isinstance(row, dict) for row in bands):
            return bands
        centres = {centre: None for row in bands for centre in row or ()}  # one spectrum for each row
        return {centre: [row and row.get(centre) for row in bands] for centre in list(centres)[: len(THIRDS) + 1]}


def _any(value: Any) -> bool:
    return any(each is not None for each in value) if isinstance(value, list) else value is not None
