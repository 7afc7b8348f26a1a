"""What makes a fleet's close quick must change neither its lines nor their delivery."""

import json
from contextlib import closing

from hypothesis import given
from hypothesis import strategies as st

from leqd.config.schema import Influx
from leqd.integration.calendar import Range
from leqd.outputs.influx.fields import fields_of
from leqd.outputs.influx.lines import headline_lines, lines_of, table_lines
from leqd.outputs.influx.points import LONG_TERM, Point, headlines, points_of
from leqd.outputs.influx.sender import Sender
from leqd.state.health import Health
from leqd.store import outbox, stale

NO_CELLS = dict.fromkeys(("n", "independent", "p", "level"))


VALUES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
RECORDS = st.dictionaries(st.text("an_.1", min_size=1), VALUES | st.text('n,:=[{}" \\é') | st.sampled_from([[], {}]))


@given(st.lists(RECORDS, max_size=4))
def test_fields_are_those_that_would_be_written_one_by_one_or_else_none(records):
    def written(record):
        known = {key: json.dumps(value, ensure_ascii=False) for key, value in record.items() if value is not None}
        if not record or any(text[0] in "[{" or "\\" in text for text in known.values()):
            return ""
        unknown = ",".join(key for key in record if key not in known)
        return ",".join([*map("=".join, known.items()), f'unknown="{unknown}"'])

    texts = [json.dumps(record, ensure_ascii=False, separators=(",", ":"))[1:] for record in records]
    assert fields_of(texts, 16_000) == list(map(written, records))


def test_a_record_that_is_cut_anywhere_gives_no_fields_and_spares_its_neighbours():
    whole = '"name":"a,b","u":null,"n":2}'
    for length in range(len(whole)):
        assert fields_of([whole[:length], whole, whole[:length]], 100) == ["", 'name="a,b",n=2,unknown="u"', ""]


def test_a_line_made_from_the_text_is_that_of_the_decoded_record(db):
    revisions = outbox.after(db, 0, 10**6)
    assert {"15min", "hour", "running", "period", "day", "month", "year"} <= {each.kind for each in revisions}
    for each in revisions:
        expected = lines_of(headlines(each.kind, each.at, each.record), "here")
        assert headline_lines(each.kind, [each], "here") == expected


def test_so_are_the_lines_of_its_tables_and_a_row_that_it_lacks_is_unknown(db):
    revisions = outbox.of_kinds(db, LONG_TERM, 0, 2**62, 10**6)
    assert any("null" in each.body.partition('"budget"')[2] for each in revisions)
    possible = {"noise_window": frozenset([("night", "M9")]), "noise_budget": frozenset()}
    for each in revisions:
        lacking = {"terminal": each.record["terminal"], "span": each.kind, "period": "night", "window": "M9"}
        points = [*points_of(each.kind, each.at, each.record)[1:], Point("noise_window", lacking | NO_CELLS, each.at)]
        expected = lines_of(points, "here")
        assert sorted(table_lines(each, possible, "here")) == sorted(expected)


def test_tables_and_the_cursor_wait_for_a_close_and_then_follow(db, gateway):
    settings = Influx(url=gateway.url, bucket="noise")

    def measurements_sent():
        while sender.send(db):
            pass
        return {each.partition(",")[0] for each in gateway.stored}

    with closing(Sender(settings, Health())) as sender:
        stale.mark(db, 1, stale.Stage.TOTALS, Range(0, 1), live=True)
        assert {"noise_period", "noise_longterm", "noise_budget"} - measurements_sent() == {"noise_budget"}
        assert outbox.cursor(db, settings.reader) == 0
        stale.finish(db, stale.most_urgent(db, stale.Stage.TOTALS).number)
        assert "noise_budget" in measurements_sent()
    assert outbox.waiting(db, settings.reader) == 0
