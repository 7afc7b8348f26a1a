"""A new installation by the documented steps, with power cuts while its first start compiles the kernels."""

import re
import shlex
import time
from random import Random

from machine.debian import CACHE
from machine.disk import CLONE, Remains, configure, copy, head, installed, steps
from machine.guest import READY, Guest

SEED, CUTS = 1, 3
INSTALLED = CACHE / "installed.img"
_KERNELS = "find /var/cache/leqd -name '*.kernel' -size +0"


def typed(guest, command):
    """At a terminal, where every question is answered with yes."""
    return guest.run(f"cd {CLONE}; echo y | script --quiet --return --command {shlex.quote(command)} /dev/null")


def run(folder):
    disk, random = copy(installed("Installing", "HEAD"), folder / "disk.img"), Random(SEED)
    init, check, enable, status = steps("Starting")

    hits = []
    for cut in range(CUTS):
        with Guest(disk) as guest:
            if cut == 0:
                guest.console.wait_for("Startup finished")
                for command in steps("With a broker"):
                    typed(guest, command)
                assert "Wrote /etc/leqd/leqd.yaml" in typed(guest, init)
                assert "Everything works" in typed(guest, check)
                guest.run(configure())
                guest.start(enable)
                guest.console.wait_for("Starting leqd.service")
                guest.run("sync")
            guest.run("touch /run/began")
            guest.until(f"{_KERNELS} -newer /run/began | grep -q .", every=1)
            time.sleep(random.uniform(0, 10))
            hits.append(int(guest.run(f"{_KERNELS} | wc -l")))
        assert not re.search(READY, guest.console.text)
        empty = sum(not path.stat().st_size for path in Remains(disk).cache.rglob("*"))
        yield f"cut during the first compilation, after {hits[-1]} kernels; it left {empty} empty files in the cache"

    with Guest(disk) as guest:
        guest.comes_up()
        kernels = int(guest.run(f"{_KERNELS} | wc -l"))
        assert max(hits) < kernels
        assert guest.service("ActiveState", "StatusText", "NRestarts") == ["active", "Measuring", "0"]
        assert "runs as process" in typed(guest, status)
        guest.shut_down()
    copy(disk, INSTALLED)
    yield f"commit {head()} is ready, with {kernels} kernels"
