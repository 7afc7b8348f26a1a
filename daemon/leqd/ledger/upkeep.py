"""The work that follows from what was stored: in steps for the daemon, or to its end for a command."""

import time
from collections.abc import Callable, Collection, Iterable
from functools import partial

from leqd.integration.records import SPANS, Span
from leqd.ledger.clock import for_seconds
from leqd.ledger.imports import work_on_imports
from leqd.ledger.ingest import close_spans
from leqd.ledger.outlook import update_outlooks
from leqd.ledger.recompute import recompute
from leqd.ledger.salvage import Enough, despite_damage, set_aside_stale
from leqd.store import terminals
from leqd.store.database import Database
from leqd.store.stale import Stage

TURN = 0.02  # seconds that a running daemon is left to write in


def import_step(db: Database, enough: Enough) -> bool:
    """Like the other steps, it returns whether there was anything to do. After damage, imports wait for the salvage."""
    return not db.get("imports_held") and despite_damage(
        db, partial(work_on_imports, db), enough, partial(db.put, "imports_held", True)
    )


def recompute_step(
    db: Database,
    enough: Enough,
    wanted: Collection[Span] = SPANS,
    done: Callable[[int], object] = lambda _: None,
    *,
    totals: bool = True,
) -> bool:
    stages = [Stage.SPANS, Stage.TOTALS] if totals else [Stage.SPANS]
    work = partial(recompute, db, wanted=wanted, done=done, stages=stages)
    return despite_damage(db, work, enough, partial(set_aside_stale, db, *stages))


def outlook_step(db: Database) -> bool:
    set_aside = partial(set_aside_stale, db, Stage.OUTLOOK)
    return despite_damage(db, partial(update_outlooks, db), for_seconds(0.1), set_aside)


def close_until(db: Database, numbers: Iterable[int], until: int) -> None:
    with db.transaction():
        close_spans(db, [(each, until) for each in terminals.each_numbered(db, numbers).values()], live=False)


def finish_imports(db: Database, *, shared: bool = False, tick: Callable[[], object] = lambda: None) -> None:
    while import_step(db, for_seconds(0.1)):
        tick()
        if shared:
            time.sleep(TURN)


def recompute_all(
    db: Database, *, shared: bool = False, wanted: Collection[Span] = SPANS, tick: Callable[[], object] = lambda: None
) -> None:
    """Work until nothing is stale. A daemon that runs meanwhile shares the work."""
    finish_imports(db, shared=shared, tick=tick)
    while recompute_step(db, for_seconds(0.1), wanted) or (
        not {"month", "year"}.isdisjoint(wanted) and outlook_step(db)
    ):
        tick()
        if shared:
            time.sleep(TURN)
