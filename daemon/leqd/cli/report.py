from datetime import date
from pathlib import Path

import click

from leqd.cli.common import check_dates, config_argument, date_options, say
from leqd_drivers.errors import InputError


@click.command("report")
@config_argument
@click.option("--terminal", "name", metavar="NAME", required=True, help="The terminal to report on.")
@date_options
@click.option(
    "--output",
    metavar="FILE.html",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="Where to write it. An HTML file that is there is replaced.",
)
def command(config_path: Path, name: str, first: date | None, last: date | None, output: Path) -> None:
    """Write one terminal's results as a printable HTML file.

    The file needs nothing else, so it can be mailed, or printed to PDF from a browser. Without dates it covers all that
    was measured. It works while the daemon runs.
    """
    check_dates(first, last)
    if not output.parent.is_dir():
        raise InputError(f"there is no folder {output.parent}; make it, or choose another --output")
    if output.suffix.lower() == ".pdf":
        raise InputError("the report is HTML; choose a name that ends in .html, and print it to PDF from a browser")
    if output.is_file() and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report would replace {output}, which is no HTML file; choose a name that ends in .html")
    from leqd.cli.stored import up_to_date
    from leqd.outputs.report.document import report

    with up_to_date(config_path) as store:
        document = report(store.db, store.config, store.terminal(name), first, last)
    output.write_text(document, encoding="utf-8")
    say(f"Wrote {output}. Open it in a browser to read or print it.")
