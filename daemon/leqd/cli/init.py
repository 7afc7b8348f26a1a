"""`leqd init`: a first configuration, from what is plugged in."""

import json
import shlex
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from leqd.cli.common import say
from leqd_drivers.errors import InputError

if TYPE_CHECKING:
    from leqd_drivers.discovery import Found

_SERVICE_FOLDER, _SERVICE_STATE = Path("/etc/leqd"), "/var/lib/leqd"


@click.command("init")
@click.argument("path", metavar="[CONFIG]", type=click.Path(dir_okay=False, path_type=Path), default="leqd.yaml")
@click.option("--timezone", metavar="ZONE", help="Such as Europe/Belgrade.  [default: this machine's]")
@click.option("--list", "list_only", is_flag=True, help="Only list the meters and microphones, and write nothing.")
@click.option("--force", is_flag=True, help="Replace CONFIG if it exists, without asking.")
def command(path: Path, timezone: str | None, list_only: bool, force: bool) -> None:
    """Find meters and microphones, and write a first configuration.

    CONFIG is leqd.yaml unless you name another file.
    """
    from leqd_drivers.discovery import discover
    from leqd_drivers.timezones import machine_zone, zone_named

    zone = zone_named(timezone).key if timezone else machine_zone()
    found = discover()
    click.echo("Found:" if found else "No meter, microphone or USB serial port was found.")
    for device in found:
        how = f"driver {device.driver}" if device.driver else "it does not say which meter is behind it"
        click.echo(f"  {' at '.join([_plain(device.description), *device.keys.values()])}: {how}")
    if list_only:
        return

    used = _chosen(found)
    for_service = path.absolute().parent == _SERVICE_FOLDER
    _write(path, _configuration(found, used, zone or "UTC", _SERVICE_STATE if for_service else "./state"), force)
    click.echo(f"Wrote {path}, with the time zone {zone or 'UTC'}.")
    if not timezone and (zone or "UTC").endswith("UTC"):
        say("This machine has no local time zone. Set `timezone`, since it decides when day, evening and night begin.")
    if not used:
        click.echo("Its only terminal is simulated, so put your own in its place.")
    leqd, quoted = "sudo leqd" if for_service else "leqd", shlex.quote(str(path))
    click.echo(f"\nNext, try it and start it:\n\n  {leqd} check {quoted} --probe")
    if used and used[0].driver == "microphone":
        click.echo(f"  {leqd} calibrate {quoted} --terminal microphone --calibrator 94")
    click.echo("  sudo systemctl enable --now leqd" if for_service else f"  leqd run {quoted}")


def _chosen(found: "list[Found]") -> "list[Found]":
    """Every meter. Failing that, the last microphone, since a card that was plugged in comes after one built in."""
    meters = [device for device in found if device.driver not in (None, "microphone")]
    return meters or [device for device in found if device.driver][-1:]


def _configuration(found: "list[Found]", used: "list[Found]", zone: str, state: str) -> str:
    lines = [
        "# Written by `leqd init`. docs/configuration.md explains every key.",
        f"state_dir: {state}  # where the measurements are stored",
        f"timezone: {json.dumps(zone)}  # it decides when day, evening and night begin",
        "",
        "terminals:",
    ]
    names: Counter[str] = Counter()
    for device in sorted(found, key=lambda device: device not in used):
        name = device.driver or "meter"
        names[name] += 1
        name += f"-{names[name]}" * (names[name] > 1)
        keys = "".join(f", {key}: {json.dumps(value)}" for key, value in device.keys.items())
        entry = f"{name}: {{driver: {device.driver or 'dt8852'}{keys}}}"
        if device in used:
            lines += [f"  # {_plain(device.description)}", f"  {entry}"]
        else:
            driver = "" if device.driver else ", and put in its driver: bswa, dt8852, line, modbus, rion or svantek"
            lines += [f"  # {_plain(device.description)}. To use it, remove the # below{driver}.", f"  # {entry}"]
    if not used:
        lines.append("  trial: {driver: simulated}  # made-up levels; remove it once you have a meter")
    return "\n".join([*lines, ""])


def _write(path: Path, text: str, force: bool) -> None:
    if path.exists() and not force and sys.stdin.isatty():
        force = click.confirm(f"{path} exists. Replace it?", err=True)
    try:
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists and was left as it is; name another file, or add --force") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name a file in a folder of yours") from None


def _plain(text: str) -> str:
    """A device names itself, so its name may hold anything."""
    return "".join(character if character.isprintable() else " " for character in text)[:80].strip()
