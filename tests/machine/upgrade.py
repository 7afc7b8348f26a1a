"""The documented upgrade of a running service from the released commit, and power cuts while its store is migrated."""

import re
from random import Random

from machine.disk import CONFIG, STORE, Remains, configure, copy, head, installed, offer_head, steps, survey
from machine.guest import READY, Guest
from machine.install import typed
from machine.traffic import Traffic

SEED, CUTS, RELEASED = 4, 3, "2db77a4"
DAYS = 365  # of history, so that the migration lasts long enough to be hit
_BACKUP = "/var/lib/leqd/before-*.sqlite"


def _give_history(root):
    root.write("survey.csv", survey(DAYS, step=60, until=10))
    root.run(f"""
        {configure()}
        echo NUMBA_CPU_NAME=generic >>/etc/leqd/secrets.env  # so that the guest can use what is compiled here
        leqd import {CONFIG} /survey.csv --terminal survey
        install -m 644 /root/leqd/deploy/mosquitto/leqd.conf /etc/mosquitto/conf.d/
        systemctl enable leqd
    """)


def run(folder):
    disk = copy(installed("As a service", RELEASED, _give_history), folder / "disk.img")
    offer_head(disk, RELEASED)
    traffic, random = Traffic(SEED), Random(SEED)
    with Guest(disk) as guest:
        guest.comes_up()
        with traffic.flowing(guest, pause=2) as messages:
            assert guest.run(f"sqlite3 -readonly {STORE} 'PRAGMA user_version'") == "1"
            for command in steps("Upgrading"):
                typed(guest, command)
            assert guest.service("ActiveState", "NRestarts", "NeedDaemonReload") == ["active", "0", "no"]
            assert guest.run("systemctl cat leqd | tail -n +2") == guest.run("cat ~/leqd/deploy/leqd.service")
        guest.broker.wait_for(rf"PUBACK from leqd\S* \(Mid: {len(messages)},")
        guest.shut_down()
    remains = Remains(disk)
    assert remains.ask("PRAGMA user_version") == 2
    assert traffic.lost(remains.export("sample", "street")) == 0
    assert traffic.acknowledged == traffic.sent
    assert remains.survey_seconds() == DAYS * 86_400
    yield f"from {RELEASED} to {head()}: a year's history and all {len(traffic.sent):,} new samples are stored"

    # The backup is restored, so that there is a store to migrate once more.
    (backup,) = remains.state.glob("before-*.sqlite")
    for path in remains.state.glob("leqd.sqlite*"):
        path.unlink()
    backup.rename(remains.state / "leqd.sqlite")
    before, days = remains.export("sample", "street"), remains.export("day", "survey")
    assert before and len(days) >= DAYS
    for cut in range(CUTS):
        with Guest(disk, services=cut > 0) as guest:
            if cut == 0:
                guest.run(f"rm {STORE}*; cp -p {_BACKUP} {STORE}; sync")
                guest.run("systemctl start --no-block leqd")
            _wait_for_migration(guest, written := random.randint(1, 4) * 500_000)
        remains = Remains(disk)
        assert not re.search(READY, guest.console.text)
        assert (remains.state / "leqd.sqlite-wal").stat().st_size > written / 2
        assert remains.ask("PRAGMA user_version") == 1
        yield f"cut during the migration, after it had written {written / 1e6:g} MB"

    with Guest(disk) as guest:
        guest.comes_up()
        guest.shut_down()
    remains = Remains(disk)
    assert remains.ask("PRAGMA user_version") == 2
    assert (remains.export("sample", "street"), remains.export("day", "survey")) == (before, days)
    yield f"the next boot migrated it, with the same {len(before):,} samples and {len(days)} days as before"


def _wait_for_migration(guest, written):
    """Until the daemon has written so many bytes. They are then flushed, as the kernel might do at any time."""
    guest.run(f"""
        until test {STORE}-shm -nt /run/systemd/system; do sleep 0.1; done
        daemon=$(cat /sys/fs/cgroup/system.slice/leqd.service/cgroup.procs)
        until {{ read -r _; read -r _ bytes; }} </proc/$daemon/io; test $bytes -gt {written}; do sleep 0.05; done
        kill -STOP $daemon
        sync
    """)
