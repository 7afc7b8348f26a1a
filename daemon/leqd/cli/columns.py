"""Plain text for results that are read, or pasted into a report."""

import textwrap
from collections.abc import Iterable, Sequence

import click


def figure(value: float | None, form: str = ".2f") -> str:
    return "unknown" if value is None else format(value, f"z{form}")


def echo_columns(rows: Sequence[Sequence[str]]) -> None:
    """A column of names, then columns of figures."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        click.echo("  ".join([name.ljust(first), *map(str.rjust, cells, others)]))


def echo_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(textwrap.fill(note, 100, initial_indent="* ", subsequent_indent="  "))
