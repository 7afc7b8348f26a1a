"""Power cuts at seeded moments, one after another on the same disk, while a terminal sends."""

import json
import re
import time
from collections import Counter
from random import Random

from machine.disk import CONFIG, STORE, Remains, copy, put, survey
from machine.guest import READY, Guest
from machine.install import INSTALLED
from machine.traffic import Traffic

SEED = 3
DAYS = 14  # of seconds in the file, which an import stores as over 70 offers
_IMPORT = f"leqd import {CONFIG} /survey.csv --terminal survey"


def measuring(guest, traffic, random):
    guest.comes_up()
    with traffic.flowing(guest):
        time.sleep(random.uniform(0, 8))


def starting(guest, traffic, random):
    """At or soon after the opening of the store, which the last cut has left to be recovered."""
    guest.until(f"test {STORE}-shm -nt /run/systemd/system", every=0.1)
    time.sleep(random.uniform(0, 0.3))


def _importing(guest, traffic, query):
    guest.comes_up()
    with traffic.flowing(guest, pause=0.5):
        guest.start(_IMPORT)
        guest.until(f"""test "$(sqlite3 -readonly {STORE} '{query}')" = 1""", every=0.2)


def reading_an_import(guest, traffic, random):
    _importing(guest, traffic, f"SELECT count(*) >= {random.randint(1, 3)} FROM offers")


def entering_an_import(guest, traffic, random):
    _importing(guest, traffic, f"SELECT count(*) BETWEEN 1 AND {random.randint(60, 70)} FROM due_offers")


def run(folder):
    disk, traffic, random = copy(INSTALLED, folder / "disk.img"), Traffic(SEED), Random(SEED)
    put(disk, "survey.csv", survey(DAYS, step=1, until=10))
    moments = [measuring] * 13
    for place in sorted(random.sample(range(1, 13), 3), reverse=True):
        moments.insert(place, starting)
    moments += reading_an_import, entering_an_import, measuring

    imported = False
    for moment in moments:
        with Guest(disk) as guest:
            moment(guest, traffic, random)
        remains = Remains(disk)
        if moment is starting:
            assert not re.search(READY, guest.console.text)
        elif moment is reading_an_import:
            assert remains.ask("SELECT count(*) FROM offers") and not remains.ask("SELECT count(*) FROM imports")
        elif imported := imported or moment is entering_an_import:
            assert moment is measuring or remains.ask("SELECT count(*) FROM due_offers")
        assert traffic.lost(remains.export("sample", "street")) == 0
        if imported or moment is reading_an_import:
            assert remains.survey_seconds() == imported * DAYS * 86_400
        yield f"cut while {_name(moment)}: all {len(traffic.acknowledged):,} acknowledged samples are on the disk"

    with Guest(disk) as guest:
        guest.comes_up()
        address = "http://127.0.0.1:8780/api/records?terminal=street&span=all"
        [served] = json.loads(guest.run(f"curl --silent --fail '{address}'"))
        guest.shut_down()
    remains = Remains(disk)
    assert traffic.lost(records := remains.export("sample", "street")) == 0
    assert served["seconds"] == len(records)
    counts = ", ".join(f"{count} while {name}" for name, count in Counter(map(_name, moments)).items())
    yield f"{len(moments)} cuts ({counts}): none of {len(traffic.acknowledged):,} acknowledged samples was lost"

    yield f"control: with fsync disabled, one cut lost {_control(disk, traffic, random):,} acknowledged samples"


def _control(disk, traffic, random):
    """Shows that these cuts do destroy what was not flushed, and that the check notices."""
    put(disk, "etc/ld.so.preload", "libeatmydata.so\n")
    with Guest(disk) as guest:
        measuring(guest, traffic, random)
    lost = traffic.lost(Remains(disk).export("sample", "street"))
    assert lost > 0
    return lost


def _name(moment):
    return moment.__name__.replace("_", " ")
