"""Takes deliveries in: admits their samples, commits them to the journal, and only then acknowledges."""

from bisect import bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from leqd.integration.admission import admit, with_extras
from leqd.integration.bounds import FUTURE, Bounds, bad_extras, refusals, wind_refusal
from leqd.integration.extras import Block
from leqd.integration.sample import CONTINUED
from leqd.integration.site import Site
from leqd.ledger.ingest import enter_live_wind, thousandths
from leqd.state.live import Live
from leqd.store import journal
from leqd.store.database import Database
from leqd_drivers.contract.samples import Refusal, Wind
from leqd_drivers.contract.source import Delivery, Origin, joined

_MOST_HELD = 1_000_000  # samples; a delivery counts as 30 more
_NOBODY = -1

_Refusals = list[tuple[int, Refusal]]  # each with the index of its origin


class Intake:
    def __init__(self, db: Database, live: Live) -> None:
        self._db, self._live = db, live
        self._held: deque[tuple[float, Delivery]] = deque()
        self._held_size = 0

    def take(self, deliveries: Sequence[Delivery]) -> None:
        """If this raises, nothing was acknowledged or counted, and it can be called again with the same deliveries."""
        live = self._live
        bounds = live.config.live_bounds(live.clock.wall())
        batch = joined(deliveries)
        offsets = self._offsets(batch)
        samples, outcomes = admit(batch.samples, batch.origin, offsets, bounds)
        block, bad = with_extras(samples, batch.samples, outcomes, offsets, bounds)
        senders = [] if bad is None else Counter(samples["terminal"][bad].tolist()).items()
        block, refused = self._numbered(self._cut_at_calibrations(block, batch.origins), batch.origins)
        refused += [(index, bad_extras(count)) for index, count in senders]
        if outcomes.any():
            refused += _refused(batch, outcomes, bounds)

        winds: defaultdict[str, list[Wind]] = defaultdict(list)
        refused_wind = []
        for name, wind in batch.wind:
            if refusal := wind_refusal(wind, bounds):
                refused_wind.append((name, refusal))
            else:
                winds[name].append(wind)

        if len(block.samples) or winds:
            with self._db.transaction():
                entry = journal.append(self._db, block) if len(block.samples) else None
                for name, readings in winds.items():
                    enter_live_wind(self._db, name, readings, live.clock.milliseconds())
            if entry:
                live.rings.push(block, entry, live.clock.monotonic())
        for name, refusal in refused_wind:
            live.refuse(name, refusal)
        for index, refusal in refused:
            live.refuse(batch.origins[index], refusal)
        _acknowledge(deliveries, refused)
        if outcomes.any():
            self._hold(_rows(batch, outcomes == FUTURE))

    def after_step(self, step: float) -> list[Delivery]:
        """Samples that looked to be from the future only because this machine's clock was behind by `step`."""
        tolerance = self._live.config.input.future_tolerance
        found = [
            _rows(held, held.samples.start + held.samples.duration <= arrived + step + tolerance)
            for arrived, held in self._held
        ]
        self._held.clear()
        self._held_size = 0
        return [delivery for delivery in found if len(delivery.origin)]

    def _offsets(self, batch: Delivery) -> NDArray[np.float64]:
        """Each sample's calibration, by its own time."""
        if not self._live.fleet.is_calibrated or not len(batch.origin):
            return np.zeros(1)
        offsets = np.array([self._live.fleet.sites_of(each)[0].calibration for each in batch.origins])[batch.origin]
        for sites, senders in self._dated(batch.origins):
            own, starts = np.isin(batch.origin, senders), np.rint(batch.samples.start * 1000)
            for site in sites[1:]:
                offsets[own & (starts >= site.since)] = site.offset
        return offsets

    def _cut_at_calibrations(self, block: Block, origins: Sequence[Origin]) -> Block:
        """A piece's start must tell which offset it got, also once the ring has trimmed what was taken already."""
        for sites, senders in self._dated(origins):
            for old, new in pairwise(sites):
                if old.dated_calibration == new.dated_calibration:
                    continue
                if (cut := block.cut_at([new.since], senders)) is not block:
                    rest = (cut.samples["start"] == new.since) & (cut.samples["flags"] & CONTINUED > 0)
                    rest &= np.isin(cut.samples["terminal"], senders)
                    block = cut.shifted(rest * (thousandths(new.offset) - thousandths(old.offset)))
        return block

    def _dated(self, origins: Sequence[Origin]) -> Iterable[tuple[tuple[Site, ...], list[int]]]:
        """Each history of settings that has changes, with the indices of its origins. A fleet shares one."""
        found: dict[int, tuple[tuple[Site, ...], list[int]]] = {}
        fleet = self._live.fleet
        for index, sites in enumerate(map(fleet.sites_of, origins) if fleet.is_calibrated else ()):
            if len(sites) > 1:
                found.setdefault(id(sites), (sites, []))[1].append(index)
        return found.values()

    def _numbered(self, block: Block, origins: Sequence[Origin]) -> tuple[Block, _Refusals]:
        """Turn indices of origins into terminal numbers. A newcomer joins its fleet with its first good sample."""
        fleet, samples = self._live.fleet, block.samples
        numbers = np.fromiter(map(fleet.numbers.get, origins, repeat(_NOBODY)), np.int32, len(origins))
        if _NOBODY not in numbers:
            samples["terminal"] = numbers[samples["terminal"]]
            return block, []
        counts = np.bincount(samples["terminal"], minlength=len(origins)).tolist()
        newcomers = [index for index in np.flatnonzero(numbers == _NOBODY).tolist() if counts[index]]
        fleet.admit([origins[index] for index in newcomers])
        samples["terminal"] = np.array([fleet.numbers.get(each, _NOBODY) for each in origins])[samples["terminal"]]
        turned_away = [
            (index, refusal._replace(amount=counts[index]))
            for index in newcomers
            if origins[index] not in fleet.numbers and (refusal := fleet.refusal(origins[index]))
        ]
        return block.rows(samples["terminal"] != _NOBODY) if newcomers else block, turned_away

    def _hold(self, future: Delivery) -> None:
        if len(future.origin):
            used, origin = np.unique(future.origin, return_inverse=True)
            held = Delivery([future.origins[index] for index in used], origin.astype(np.int32), future.samples)
            self._held.append((self._live.clock.wall(), held))
            self._held_size += len(origin) + 30
            while self._held_size > _MOST_HELD:
                self._held_size -= len(self._held.popleft()[1].origin) + 30


def _acknowledge(deliveries: Sequence[Delivery], refused: _Refusals) -> None:
    ends = list(accumulate(len(delivery.origins) for delivery in deliveries))
    by_delivery: defaultdict[int, list[Refusal]] = defaultdict(list)
    for index, refusal in refused:
        by_delivery[bisect_right(ends, index)].append(refusal)
    for number, delivery in enumerate(deliveries):
        if delivery.refused and number in by_delivery:
            delivery.refused(by_delivery[number])
        if delivery.committed:
            delivery.committed()


def _rows(batch: Delivery, chosen: NDArray[np.bool_]) -> Delivery:
    return Delivery(batch.origins, batch.origin[chosen], batch.samples.rows(chosen), batch.wind)


def _refused(batch: Delivery, outcomes: NDArray[np.uint8], bounds: Bounds) -> _Refusals:
    bad = np.flatnonzero(outcomes)
    bad = bad[np.argsort(batch.origin[bad], kind="stable")]
    return [
        (int(batch.origin[rows[0]]), refusal)
        for rows in np.split(bad, np.flatnonzero(np.diff(batch.origin[bad])) + 1)
        for refusal in refusals(batch.samples.rows(rows), outcomes[rows], bounds)
    ]
