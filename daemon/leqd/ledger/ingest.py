"""Enters what was measured, and notes which records that makes stale. All of it runs inside a transaction.

Live samples, imported ones and those recovered after a crash all come through here.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
import numpy as np

from leqd.integration.calendar import DAY, QUARTER, Range, floor_quarter
from leqd.integration.events.history import reach_of
from leqd.integration.extras import Block, compacted
from leqd.integration.packing import pack_block
from leqd.integration.quarter import Part, Provenance, Quartered, integrate, taken_by_all
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.site import Terminal
from leqd.integration.summary import Summary, merged
from leqd.integration.weather import Spell, WindRow, spells_by_quarter, unclaimed
from leqd.store import imports, sound, stale, terminals, wind
from leqd.store.database import Database
from leqd.store.imports import FOR_GOOD, Offer
from leqd.store.stale import Stage
from leqd_drivers.contract.samples import Wind


def thousandths(decibels: float) -> int:
    return round(decibels * PER_DECIBEL)


def by_provenance(terminal: Terminal, block: Block) -> Iterator[tuple[Provenance, Block]]:
    """Live samples that were calibrated by the terminal's settings, by the offset that they got."""
    edges = terminal.calibration_changes
    which = np.searchsorted(edges, block.samples["start"], "right") if edges else None
    for index, since in enumerate((0, *edges)):
        site, found = terminal.site_at(since), block if which is None else block.rows(which == index)
        if len(found.samples):
            yield Provenance(0, thousandths(site.offset), thousandths(site.calibration)), found


def enter_live(db: Database, terminal: Terminal, block: Block, now: int) -> int:
    """Returns how many of the samples were new."""
    return sum(enter_samples(db, terminal, *each, now, live=True) for each in by_provenance(terminal, block))


def enter_samples(
    db: Database,
    terminal: Terminal,
    provenance: Provenance,
    block: Block,
    now: int | None,
    *,
    live: bool,
    offer: Offer | None = None,
) -> int:
    """Returns how many of the samples were new. With `now` None, their raw values are not kept.

    Those whose time another import holds are put by, in the place of the `offer` that they came from.
    """
    if not (starts := (quartered := Quartered.of(block)).starts):
        return 0
    expired = starts[: bisect_left(starts, terminal.expired_to)]
    in_store = sound.starts(db, terminal.number, Range(starts[0], starts[-1] + 1))
    whole, counted, rest = quartered.parts(provenance, in_store.union(expired))
    count, measured = sum(part.summary.count for part in whole), sum(part.summary.measured for part in whole)
    parts, shadowed = [], []
    for start, pieces in rest:
        if start < terminal.expired_to:
            continue
        known = sound.parts(db, terminal.number, Range(start, start + 1)) if start in in_store else []
        new = integrate(pieces, taken_by_all([part.taken for part in known]))
        others = {part.provenance.import_number for part in known} - {0, provenance.import_number}
        if others and new.summary.measured < pieces.samples["duration"].sum():
            shadowed.append(pieces)
        if not new.summary.measured:
            continue
        counted.append(new.counted)
        count, measured = count + new.summary.count, measured + new.summary.measured
        is_fine = pieces.samples["resolution"].max() == 1
        if is_fine and [(part.provenance, part.summary.resolution) for part in known] == [(provenance, 1)]:
            parts.append(Part(start, provenance, new.taken, _together(known[0].summary, new.summary)))
        else:
            parts += [_added(start, provenance, each, known) for _, each in new.counted.by_resolution()]
    sound.put_parts(db, terminal.number, whole, parts)
    if counted and now is not None:
        counted.sort(key=lambda each: each.samples["start"].item(0))
        if offer and _is_one_whole_block(counted, measured, block):
            sound.put_packed(db, terminal.number, provenance, sound.range_of(block), (offer.data, offer.extras), now)
        else:
            sound.put_raw(db, terminal.number, provenance, Block.joined(counted), now)
    if shadowed and now is not None:
        # A file can be imported again, but live samples were acknowledged and cannot be had a second time.
        stored = now if provenance.import_number else FOR_GOOD
        put_by(db, terminal, provenance, Block.joined(shadowed), stored, offer.number if offer else None)
    for changed in _stretches((part.start, part.start + QUARTER) for part in whole + parts):
        mark_changed(db, terminal, changed, live=live)
    return count


def _is_one_whole_block(counted: list[Block], measured: int, offered: Block) -> bool:
    """Whether all of it counts, with no sample cut, so that it can be stored as it is packed."""
    count = sum(len(each.samples) for each in counted)
    return count == len(offered.samples) <= sound.BLOCK_SAMPLES and measured == int(offered.samples["duration"].sum())


def put_by(
    db: Database, terminal: Terminal, provenance: Provenance, block: Block, now: int, place: int | None = None
) -> None:
    imports.offer(db, Offer(place, terminal.number, provenance, sound.range_of(block), now, *pack_block(block)))


def _added(start: int, provenance: Provenance, pieces: Block, known: list[Part]) -> Part:
    """The part that new pieces of one resolution belong to, with them."""
    key = provenance, pieces.samples["resolution"][0]
    old = next((part for part in known if (part.provenance, part.summary.resolution) == key), None)
    _, summary, taken = integrate(pieces, old.taken if old else b"")
    return Part(start, provenance, taken, _together(old.summary, summary) if old else summary)


def _together(old: Summary, new: Summary) -> Summary:
    summary = merged([old, new])
    return msgspec.structs.replace(summary, extras=compacted(summary.extras))


def enter_live_wind(db: Database, source: str, winds: Sequence[Wind], now: int) -> None:
    readings = list(map(WindRow.of, winds))
    if not wind.add_readings(db, source, readings, now):
        return
    for start, end in _stretches(Range(reading.start, reading.start + reading.longest) for reading in readings):
        extent = Range(floor_quarter(start), floor_quarter(end - 1) + QUARTER)
        known = {quarter: layers.get(0, []) for quarter, layers in wind.layers(db, source, extent).items()}
        changed = {
            quarter: spells
            for quarter, spells in spells_by_quarter(wind.readings(db, source, extent)).items()
            if extent.start <= quarter < extent.end and spells != known.get(quarter)
            # Where the older readings have expired, the few new ones must not replace their sums.
            if _observed(spells) >= _observed(known.get(quarter, []))
        }
        if changed:
            wind.put_layer(db, source, 0, changed)
            mark_weather_changed(db, source, Range(min(changed), max(changed) + QUARTER), live=True)


def enter_weather(db: Database, source: str, import_number: int, quarters: Mapping[int, list[Spell]]) -> int:
    """Add to an import's layer. Returns how many of the readings were for time that had no weather."""
    extent = Range(min(quarters), max(quarters) + QUARTER)
    known, layer, count = wind.layers(db, source, extent), {}, 0
    for quarter, spells in quarters.items():
        layers = known.get(quarter, {})
        own = layers.get(import_number, [])
        layer[quarter] = own + unclaimed(spells, own)
        count += sum(each.readings for each in unclaimed(spells, [s for found in layers.values() for s in found]))
    wind.put_layer(db, source, import_number, layer)
    mark_weather_changed(db, source, extent, live=False)
    return count


def _observed(spells: list[Spell]) -> float:
    return sum(spell.weather.observed for spell in spells)


def close_spans(db: Database, reached: Iterable[tuple[Terminal, int]], *, live: bool) -> dict[int, int]:
    """Close each terminal's spans that end by a time, and return how far they now are. Later samples revise them."""
    closed_to, closing = {}, {}
    for terminal, instant in reached:
        number, until = terminal.number, floor_quarter(instant)
        since = terminal.closed_to or (sound.next_quarter(db, number, 0) if until else None)
        if since is None or until <= since:
            closed_to[number] = terminal.closed_to
        else:
            closed_to[number], closing[number] = until, Range(since, until)
    terminals.set_closed_to(db, {number: closed_to[number] for number in closing})
    stale.mark_all(db, Stage.SPANS, closing, live=live)
    return closed_to


def mark_changed(db: Database, terminal: Terminal, changed: Range, *, live: bool) -> None:
    """What is still open needs no note, since closing it makes one. What has expired is never computed again."""
    if terminal.has_histories:
        changed = reach_of(changed)
    closed = Range(max(changed.start, terminal.expired_to), min(changed.end, terminal.closed_to))
    if closed.length > 0:
        stale.mark(db, terminal.number, Stage.SPANS, closed, live=live)
        if not live:
            terminals.note_revised(db, terminal.number)


def mark_weather_changed(db: Database, source: str, changed: Range, *, live: bool) -> None:
    for terminal in terminals.using_wind(db, source, closed_after=changed.start):
        mark_changed(db, terminal, changed, live=live)


def _stretches(ranges: Iterable[tuple[int, int]]) -> Iterator[Range]:
    """Join ranges that lie close together, so that one stray sample does not have all between recomputed."""
    if not (ordered := sorted(ranges)):
        return
    since, until = ordered[0]
    for start, end in ordered:
        if start > until + DAY // 4:
            yield Range(since, until)
            since = start
        until = max(until, end)
    yield Range(since, until)
