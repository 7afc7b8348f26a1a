import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from leqd.cli.columns import echo_columns, echo_notes, figure
from leqd.cli.common import config_argument

if TYPE_CHECKING:
    from leqd.store.database import Database


@click.command("status")
@config_argument
def command(config_path: Path) -> None:
    """Show whether the daemon runs, each terminal's level and state, what is wrong, and the firing alerts.

    Without a running daemon it shows what the store holds. Scripts should ask /api/status or /healthz instead.
    """
    from leqd.config.load import load
    from leqd.store import alerts
    from leqd.store.database import FILE_NAME, Database
    from leqd.store.lock import running_daemon

    config = load(config_path, need_secrets=False)
    daemon = running_daemon(config.state_dir)
    status = daemon and _ask(daemon.url)
    if daemon and status:
        click.echo(f"leqd {status['version']} runs as process {daemon.pid}, with its page at {daemon.url}")
        click.echo(
            f"{_samples(status['samples_stored'])} stored in the {_duration(status['uptime'])} since its start\n"
        )
        _show_live(status)
    elif daemon:
        reason = "does not answer over HTTP" if daemon.url else "shows its live state only with `http.listen`"
        click.echo(f"leqd runs as process {daemon.pid}, but {reason}.")
    else:
        click.echo("leqd is not running.")
    if not (config.state_dir / FILE_NAME).exists():
        click.echo(f"There is no store in {config.state_dir} yet.")
        return
    with closing(Database.open(config.state_dir)) as db:
        if not status:
            _show_stored(db)
        if daemon and (firing := alerts.firing(db)):
            click.echo("\nAlerts that are firing:")
            echo_notes([alert["message"] for alert in firing])


def _ask(url: str | None) -> Any:
    from urllib.request import ProxyHandler, build_opener

    try:
        with build_opener(ProxyHandler({})).open(f"{url}/api/status", timeout=5) as answer:
            return json.load(answer)
    except (OSError, ValueError):
        return None


def _show_live(status: dict[str, Any]) -> None:
    rows, notes = [["terminal", "state", "dB", "age", "samples", "refused"]], []
    for name, each in status["terminals"].items():
        level = "-" if each["level"] is None else figure(each["level"], ".1f") + "~" * each["estimated"]
        age = "-" if each["lag"] is None else _duration(max(each["lag"], 0))
        rows.append([name, each["state"], level, age, f"{each['samples']:,}", f"{sum(each['refused'].values()):,}"])
        if each.get("uncalibrated"):
            notes.append(f"{name} is uncalibrated, so its levels rest on a guess; run `leqd calibrate`.")
        if each["repeats"]:
            notes.append(f"{name} has sent {_samples(each['repeats'])} for time that was already stored.")
        if each["refused"]:
            notes.append(f"{name} has refused {_counts(each['refused'])}. The last: {each['last_refusal']}")
    echo_columns(rows)
    if any(each["estimated"] for each in status["terminals"].values()):
        notes.append("~ marks an Leq that is estimated from Fast or Slow readings.")
    notes += [f"{name} has refused {_counts(counts)}; see the log." for name, counts in status["refused"].items()]
    warnings = [(name, text) for name, texts in status.get("warnings", {}).items() for text in texts]
    notes += _grouped([*status["problems"].items(), *warnings])
    notes += [f"{name} has {count:,} waiting to be delivered." for name, count in status["backlog"].items() if count]
    if notes:
        click.echo()
        echo_notes(notes)


def _grouped(remarks: list[tuple[str, str]]) -> list[str]:
    """One note for each text, since a whole fleet may have the same problem."""
    names: dict[str, list[str]] = {}
    for name, text in remarks:
        names.setdefault(text, []).append(name)
    return [f"{', '.join(each)}: {text}" for text, each in names.items()]


def _show_stored(db: "Database") -> None:
    from leqd.store import sound, terminals

    rows = [["terminal", "stored from", "to"]]
    for terminal in terminals.every(db):
        extent = sound.extent(db, terminal.number)
        rows.append([terminal.name, *(map(terminal.calendar.iso, extent) if extent else "--")])
    click.echo()
    echo_columns(rows)


def _samples(count: int) -> str:
    return f"{count:,} sample{'s' * (count != 1)}"


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} ({cause})" for cause, count in counts.items())


def _duration(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
