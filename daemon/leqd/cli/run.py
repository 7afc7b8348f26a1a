import logging
from functools import partial
from pathlib import Path

import click

from leqd.cli.common import config_argument, start_logging
from leqd.service.signals import Signals

log = logging.getLogger(__name__)

_COMPILING = "compiling the calculations for this machine, which can take two minutes; later starts are quick"


@click.command("run")
@config_argument
def command(config_path: Path) -> None:
    """Run the daemon, which measures, computes the results and serves the page.

    The first start is slow, because leqd compiles its calculations for this machine. It logs to standard error.
    SIGTERM or Ctrl-C stops it cleanly. SIGHUP rereads CONFIG, and keeps the old configuration if the new one is bad.
    """
    signals = Signals()
    start_logging(with_time=True)
    from leqd.config.load import load
    from leqd_drivers.jit import before_compiling

    before_compiling.append(partial(log.info, _COMPILING))
    config = load(config_path)
    from leqd.service.daemon import serve

    serve(config, partial(load, config_path), signals)
