"""Reads and checks a configuration file."""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import yaml

from leqd.config.changes import read_changes
from leqd.config.convert import Value, nearest
from leqd.config.schema import Change, Config, TerminalEntry, name_problem
from leqd.config.text import MissingSecret, document
from leqd.integration.site import Site
from leqd_drivers.contract.source import Device
from leqd_drivers.errors import InputError
from leqd_drivers.registry import Kind, driver_names, settings_type
from leqd_drivers.timezones import zone_named

_WITH_SECRETS = ("mqtt", "influxdb", "alerts")


def load(path: Path, *, need_secrets: bool = True) -> Config:
    """Without `need_secrets`, a section whose secret is not to be had is left out, so that the store can be read."""
    return _config(Value(document(path), path), need_secrets)


def _config(root: Value, need_secrets: bool) -> Config:
    sections = root.entries()
    for key in () if need_secrets else sections.keys() & _WITH_SECRETS:
        try:
            sections[key].to(next(field.type for field in msgspec.structs.fields(Config) if field.name == key))
        except MissingSecret:
            del sections[key]

    winds, terminals = (_named(sections.get(key)) for key in ("wind", "terminals"))
    zone = ZoneInfo("UTC")
    if "timezone" in sections and (name := sections["timezone"].to(str | None)) is not None:
        try:
            zone = zone_named(name)
        except InputError as error:
            sections["timezone"].fail(str(error))
    changes = {name: read_changes(value.entries(), zone) for name, value in terminals.items()}
    given: dict[str, Any] = {
        "wind": {name: _device(value, "wind", (), need_secrets) for name, value in winds.items()},
        "terminals": {name: _terminal(value, changes[name], need_secrets) for name, value in terminals.items()},
    }
    if "state_dir" not in sections:
        given["state_dir"] = (root.file.parent / "state").absolute()
    config = root.build(Config, sections, also=list(given), **given)

    if not terminals:
        root.fail("there is no terminal; add one under `terminals`, like `roof: {driver: dt8852, port: /dev/ttyUSB0}`")
    for name in winds.keys() & terminals.keys():
        winds[name].fail("a terminal has the same name; rename one of the two")
    for name, value in terminals.items():
        for site, place in zip(config.sites[name], [value, *(place for _, place in changes[name])], strict=True):
            _check_references(config, site, value.entries() | place.entries())
    if "alerts" in sections:
        _check_alerts(config, sections["alerts"].entries())
    return config


def _named(section: Value | None) -> dict[str, Value]:
    entries = section.entries() if section else {}
    for name, value in entries.items():
        if problem := name_problem(name):
            value.fail(problem)
    return entries


def _terminal(value: Value, changes: list[tuple[Change, Value]], need_secrets: bool) -> TerminalEntry:
    own = [field for field in TerminalEntry.__struct_fields__ if field != "device"]
    device = _device(value, "sound", tuple(own), need_secrets)
    entries = {key: v for key, v in value.entries().items() if key in own and key != "changes"}
    return value.build(TerminalEntry, entries, device=device, changes=tuple(change for change, _ in changes))


def _device(value: Value, kind: Kind, other_keys: tuple[str, ...], need_secrets: bool) -> Device:
    entries, names = value.entries(), driver_names(kind)
    if "token" in entries and not need_secrets:  # nothing will listen, so any token does
        entries["token"] = replace(entries["token"], node=yaml.ScalarNode("", secrets.token_hex(16)))
    if "driver" not in entries:
        value.fail(f"`driver` is missing; add one of {', '.join(names)}")
    if (driver := entries["driver"].to(str)) not in names:
        entries["driver"].fail(f"there is no {kind} driver {driver!r}; {nearest(driver, names)}")
    try:
        settings = settings_type(kind, driver)
    except InputError as error:
        entries["driver"].fail(str(error))
    return Device(driver, value.build(settings, entries, also=("driver", *other_keys)))


def _check_references(config: Config, site: Site, entries: dict[str, Value]) -> None:
    if site.wind is not None and site.wind not in config.wind:
        remedy = nearest(site.wind, list(config.wind)) if config.wind else "add it to a `wind` section"
        entries["wind"].fail(f"there is no wind source {site.wind!r}; {remedy}")
    allowed = [*site.periods.hours(), site.whole_day]
    for key in ("limits", "residual", "window_shares"):
        for unused in getattr(site, key).keys() - allowed:
            entries[key].fail(f"`{unused}` does not exist with these `periods`; choose from {', '.join(allowed)}")


def _check_alerts(config: Config, entries: dict[str, Value]) -> None:
    has_fleet = len(config.single_terminals) < len(config.terminals)  # whose members cannot be known yet
    for key in () if has_fleet else ("hooks", "thresholds"):
        for name in (name for each in getattr(config.alerts, key) for name in each.terminals):
            if name not in config.terminals:
                entries[key].fail(f"there is no terminal {name!r}; {nearest(name, list(config.terminals))}")
    if config.periods.evening is None and any("evening" in each.periods for each in config.alerts.thresholds):
        entries["thresholds"].fail("`evening` does not exist with these `periods`; choose from day, night")
