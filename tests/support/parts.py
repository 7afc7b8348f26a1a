"""Runs the parts of the benchmark or the soak that the command line names, or all."""

import importlib
import sys
import tempfile
from pathlib import Path


def run_parts(package, parts):
    for part in sys.argv[1:] or parts:
        if part not in parts:
            sys.exit(f"there is no part {part!r}; choose from {', '.join(parts)}")
        # /var/tmp is on a disk, where /tmp may be memory.
        with tempfile.TemporaryDirectory(prefix=f"leqd-{package}-", dir="/var/tmp") as folder:
            for line in importlib.import_module(f"{package}.{part}").run(Path(folder)):
                print(f"{part:8} {line}", flush=True)
