"""The outlook can wait for a close, but never for a slow InfluxDB."""

from leqd.ledger.upkeep import recompute_step
from leqd.service.wiring import _update_outlook
from leqd.store import records
from support.reference import Series
from support.rig import Rig, at

START = at("2025-01-01T07:00Z")


def test_the_outlook_goes_on_slowly_while_records_are_sent(tmp_path):
    pauses = {}
    for is_sending in (False, True):
        rig = Rig(tmp_path / str(is_sending), START + 86_400, {"driver": "mqtt", "topic": "a"}, mqtt={})
        rig.deliver(Series.regular(START, 900, [60.0] * 96))
        while rig.pipeline.turn() or recompute_step(rig.db, lambda: False):
            pass
        assert not records.last(rig.db, rig.terminal().number, "outlook")
        pauses[is_sending] = _update_outlook(is_sending.__bool__, rig.db)
        assert records.last(rig.db, rig.terminal().number, "outlook")
    assert pauses[True] > 100 * pauses[False]
