"""The `leqd` command. Each subcommand is a module, and imports what is heavy only when it runs."""

import importlib
import sqlite3
import sys

import click

from leqd.cli.tuning import tune
from leqd_drivers.errors import InputError

# In the order that a newcomer needs them. Each module defines `command`.
_COMMANDS = {
    "demo": "demo",
    "analyse": "analyse",
    "check": "check",
    "run": "run",
    "status": "status",
    "import": "import_",
    "export": "export",
    "report": "report",
    "estimate": "estimate",
    "budget": "budget",
    "exclude": "exclude",
    "backup": "backup",
    "rebuild": "rebuild",
    "test-alert": "test_alert",
    "simulate": "simulate",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = _COMMANDS.get("analyse" if cmd_name == "analyze" else cmd_name)
        if module is None:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{module}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="leqd")
def leqd() -> None:
    """Environmental noise monitoring: Leq, Lden and their ISO 1996-2 uncertainty."""


def main() -> None:
    """Exit with 2 for bad usage, configuration or input, and with 1 for any other failure."""
    tune()
    try:
        leqd(prog_name="leqd")
    except (InputError, OSError, sqlite3.Error) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
