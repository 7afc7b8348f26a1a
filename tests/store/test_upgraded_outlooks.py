"""Format 1 gave every site one narrow outlook, and took an undeclared source for a road.

The fixture is what commit 2db77a4 stored after `DAYS` had arrived live at the terminals `undeclared`, `road` and
`retired`. Only `road` declared its source.
"""

import zipfile
from datetime import date, timedelta

import pytest

from leqd import annual_outlook
from leqd.integration.calendar import ALL_TIME
from leqd.store import records
from store.frozen import FIXTURES
from support.rig import Rig, at

DAYS = [(date(2026, 2, 1) + timedelta(day), 66 + day % 3, 65, 60 + day % 2) for day in range(9)]
CONFIGURED = {"undeclared": {"driver": "simulated"}, "road": {"driver": "simulated", "source": {"kind": "road"}}}
STORED_LNIGHT_HIGH = 63.5379


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded")
    with zipfile.ZipFile(FIXTURES / "format-1-outlooks.zip") as archive:
        archive.extractall(folder)
    rig = Rig(folder, at("2026-02-10T08:00Z"), terminals=CONFIGURED)
    rig.wait()
    return rig


@pytest.mark.parametrize(("name", "source"), [("undeclared", None), ("road", "road"), ("retired", None)])
def test_the_outlook_is_made_anew_for_the_source_that_is_declared(rig, name, source):
    (year,) = rig.records("year", name=name)
    expected = annual_outlook(DAYS, source=source)
    assert year["outlook_basis"] == expected.basis
    assert year["lnight_outlook_high"] == pytest.approx(expected.lnight.high, abs=1e-3)
    assert year["lnight_outlook_high"] > STORED_LNIGHT_HIGH + 0.1


@pytest.mark.parametrize("name", ["undeclared", "road", "retired"])
def test_no_old_outlook_is_left_for_the_dashboards_chart(rig, name):
    stored = records.stamped_in(rig.db, rig.terminal(name).number, "outlook", ALL_TIME)
    assert [outlook["lnight_outlook_days"] for outlook in stored] == [len(DAYS)]
