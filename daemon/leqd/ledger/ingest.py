"""Enters what was measured, and notes which records that makes stale. All of it runs inside a transaction.

Live samples, imported ones and those recovered after a crash all come through here.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import msgspec
import numpy as np

from leqd.integration.calendar import DAY, QUARTER, Range, floor_quarter
from leqd.integration.events.history import reach_of
from leqd.integration.extras import Block, compacted
from leqd.integration.packing import pack_blocks
from leqd.integration.quarter import Part, Provenance, Quartered, integrate, taken_by, taken_by_all
from leqd.integration.sample import PER_DECIBEL
from leqd.integration.site import Terminal
from leqd.integration.summary import Summary, merged
from leqd.integration.weather import Spell, WindRow, spells_by_quarter, unclaimed
from leqd.store import imports, sound, stale, terminals, wind
from leqd.store.database import Database
from leqd.store.imports import FOR_GOOD, Offer
from leqd.store.stale import Stage
from leqd_drivers.contract.samples import Wind

_ALL_TAKEN = taken_by([Range(0, QUARTER)], 0)


class Lot(NamedTuple):
    terminal: Terminal
    provenance: Provenance
    block: Block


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


def enter_live(db: Database, blocks: Iterable[tuple[Terminal, Block]], now: int) -> Counter[int]:
    """Returns how many of the samples were new, by the terminal's number."""
    rounds, counts = defaultdict(list), Counter[int]()
    for terminal, block in blocks:
        for turn, (provenance, own) in enumerate(by_provenance(terminal, block)):
            # A terminal's second provenance has to find its first one stored.
            rounds[turn, block.extras is None].append(Lot(terminal, provenance, own))
    for _, lots in sorted(rounds.items()):
        for lot, count in zip(lots, enter_samples(db, lots, now, live=True), strict=True):
            counts[lot.terminal.number] += count
    return counts


def enter_samples(
    db: Database, lots: Sequence[Lot], now: int | None, *, live: bool, offer: Offer | None = None
) -> list[int]:
    """Returns how many of each lot's samples were new. With `now` None, their raw values are not kept.

    The lots are of different terminals, and have extras either all or none. Samples whose time another import holds
    are put by, in the place of the `offer` that is the only lot.
    """
    offered = Quartered.of(*(lot.block for lot in lots))
    groups = list(starmap(range, pairwise(offered.groups)))
    quarters = [(lot.terminal, offered.starts[group]) for lot, own in zip(lots, groups, strict=True) for group in own]
    known = _known(db, quarters)
    counted, taken = offered.claimed([_taken(parts) for parts in known])
    summaries = list(counted.summaries())

    new, replacing, raw = [], [], []
    for (terminal, provenance, _), own in zip(lots, groups, strict=True):
        changed = [group for group in own if summaries[group][0].measured]
        for group in changed:
            old, (summary, is_uniform) = known[group], summaries[group]
            part = Part(offered.starts[group], provenance, taken[group], summary)
            if is_uniform and not old:
                new.append((terminal.number, part))
            elif is_uniform and old and [*map(_kind, old)] == [_kind(part)]:
                replacing.append((terminal.number, part._replace(summary=_together(old[0].summary, summary))))
            else:
                for _, pieces in counted.between(group, group + 1).by_resolution():
                    replacing.append((terminal.number, _added(part.start, provenance, pieces, old or ())))
        raw.append((terminal.number, provenance, counted.between(own.start, own.stop)))
        for stretch in _stretches((offered.starts[group], offered.starts[group] + QUARTER) for group in changed):
            mark_changed(db, terminal, stretch, live=live)

        contested = {group: offered.between(group, group + 1) for group in own if _has_other(known[group], provenance)}
        shadowed = [pieces for group, pieces in contested.items() if summaries[group][0].measured < _time_of(pieces)]
        if shadowed and now is not None:
            # A file can be imported again, but live samples were acknowledged and cannot be had a second time.
            stored = now if provenance.import_number else FOR_GOOD
            put_by(db, terminal, provenance, Block.joined(shadowed), stored, offer.number if offer else None)

    sound.put_parts(db, new, replacing)
    if now is not None and offer and _is_one_whole_block(counted.pieces, lots[0].block):
        ((number, provenance, block),) = raw
        sound.put_packed(db, [(number, provenance, sound.range_of(block), (offer.data, offer.extras))], now)
    elif now is not None:
        sound.put_raw(db, raw, now)
    return [sum(summaries[group][0].count for group in own) for own in groups]


def _known(db: Database, quarters: Sequence[tuple[Terminal, int]]) -> list[Sequence[Part] | None]:
    """The parts of each, or None if it has expired."""
    stored = sound.parts_at(db, [(each.number, start) for each, start in quarters if start >= each.expired_to])
    return [stored.get((each.number, start), ()) if start >= each.expired_to else None for each, start in quarters]


def _taken(known: Sequence[Part] | None) -> bytes:
    return _ALL_TAKEN if known is None else taken_by_all([part.taken for part in known])


def _has_other(known: Sequence[Part] | None, own: Provenance) -> bool:
    """Whether another import holds some of a quarter-hour."""
    return any(part.provenance.import_number not in (0, own.import_number) for part in known) if known else False


def _time_of(block: Block) -> int:
    return int(block.samples["duration"].sum())


def _kind(part: Part) -> tuple[Provenance, int]:
    """A quarter-hour has one part for each."""
    return part.provenance, part.summary.resolution


def _is_one_whole_block(counted: Block, offered: Block) -> bool:
    """Whether all of it counts, with no sample cut, so that it can be stored as it is packed."""
    is_whole = len(counted.samples) == len(offered.samples) and _time_of(counted) == _time_of(offered)
    return is_whole and 0 < len(counted.samples) <= sound.BLOCK_SAMPLES


def put_by(
    db: Database, terminal: Terminal, provenance: Provenance, block: Block, now: int, place: int | None = None
) -> None:
    ((extent, packed),) = pack_blocks([block])
    imports.offer(db, Offer(place, terminal.number, provenance, extent, now, *packed))


def _added(start: int, provenance: Provenance, pieces: Block, known: Sequence[Part]) -> Part:
    """The part that new pieces of one resolution belong to, with them."""
    key = provenance, pieces.samples["resolution"][0]
    old = next((part for part in known if _kind(part) == key), None)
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
