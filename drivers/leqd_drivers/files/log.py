"""Take a file through the stages. Every log in it is read and judged before the first row is handed on."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import IO, Generic, TypeVar
from zoneinfo import ZoneInfo

from leqd_drivers.errors import InputError
from leqd_drivers.files.columns.profiles import profile_of
from leqd_drivers.files.columns.roles import Content, Roles, Rows
from leqd_drivers.files.columns.row_times import find_row_times
from leqd_drivers.files.columns.stated_zone import stated_zone
from leqd_drivers.files.opening.archives import Member, display_name, members, naming
from leqd_drivers.files.opening.text import NoTable, Text
from leqd_drivers.files.options import FileOptions
from leqd_drivers.files.placing.intervals import Intervals
from leqd_drivers.files.placing.scan import Scan
from leqd_drivers.files.placing.spool import Spool
from leqd_drivers.files.questions import OpenQuestions, Question, listed
from leqd_drivers.files.table.layout import Table, find_log

_FIRST_PASS = 0.4  # its share of the progress
_LOG_SHEET = re.compile(r"time.?(history|profile)|logge[dr]", re.IGNORECASE)

T = TypeVar("T")


@dataclass
class _Log(Generic[T]):
    """A table after the first pass."""

    name: str
    member: str | None
    named: bool
    convert: Callable[[Rows], T]
    intervals: Intervals
    warnings: list[str]
    understood: list[str]


@dataclass
class Reader:
    path: str
    options: FileOptions
    zone: ZoneInfo | None
    say: Callable[[str], None]
    progress: Callable[[float], None]

    def read(self, choose: Callable[[Roles], Content[T]]) -> Iterator[T]:
        with tempfile.TemporaryFile() as file:
            logs = self._logs(choose, file)
            for number, log in enumerate(logs):
                with naming(log.name):
                    for done, chunk in log.intervals.chunks(log.convert):
                        yield chunk
                        self.progress(_FIRST_PASS + (1 - _FIRST_PASS) * (number + done) / len(logs))
                understood = ", ".join([*log.understood, *log.intervals.understood()])
                for message in (*log.warnings, *log.intervals.warnings(), understood):
                    self.say(f"{log.name}: {message}")

    def _logs(self, choose: Callable[[Roles], Content[T]], file: IO[bytes]) -> list[_Log[T]]:
        """The logs in the file, oldest first. What else an archive holds is passed over."""
        name = display_name(self.path)
        if self.options.full_scale or self.options.channel or self.options.response:
            raise InputError(
                f"{name}: --full-scale, --channel and --response are for recordings. "
                "A recording must be a file of its own, not a pipe or an archive."
            )
        logs: list[_Log[T]] = []
        refusals: dict[str | None, InputError] = {}
        with naming(name), members(self.path, self.options) as found:
            for member in found:
                try:
                    with naming(member.name):
                        logs.append(self._first_pass(member, choose, Spool(file), alone=len(found) == 1))
                except NoTable as error:
                    refusals[member.name] = error
            if not logs and len(found) == 1:
                raise refusals[found[0].name]
            if not logs:
                raise InputError(f"found no log in {listed(map(repr, refusals))}. Choose one with --member to see why.")
        logs = sorted([log for log in logs if log.named] or logs, key=lambda log: log.intervals.spacing.first)
        if others := sorted({str(member.name) for member in found} - {str(log.member) for log in logs}):
            self.say(f"{name}: passed over {listed(map(repr, others))}, which hold{'s' * (len(others) == 1)} no log")
        if any(one.intervals.spacing.overlaps(other.intervals.spacing) for one, other in pairwise(logs)):
            fullest = sorted(logs, key=lambda log: -log.intervals.spacing.rows)
            problem = (
                "the archive holds several logs for the same time, so choose one, or several by a name with * in it"
            )
            raise OpenQuestions(name, [Question(problem, "--member", [str(log.member) for log in fullest])])
        return logs

    def _first_pass(self, member: Member, choose: Callable[[Roles], Content[T]], spool: Spool, alone: bool) -> _Log[T]:
        name = display_name(self.path) + (f" ({member.name})" if member.name else "")
        questions: list[Question] = []
        with member.texts() as texts:
            table = _log_among(texts, questions)
            roles = Roles(table, self.options, profile_of(table), questions=questions)
            try:
                zone = stated_zone(roles)
                row_times = find_row_times(roles, zone.zone or self.zone)
                roles.taken.update(row_times.columns)
                content = choose(roles)
                if not (alone or content.named) and questions:
                    raise NoTable("no column is named as what is sought.")
                scan = Scan(roles, row_times, content, spool)
                scan.run(lambda fraction: self.progress(_FIRST_PASS * fraction))
                intervals = Intervals(scan, zone, self.zone)
            except InputError as error:
                # What goes wrong after a question may come of the answer that was assumed.
                if not questions or isinstance(error, NoTable):
                    raise
        if questions:
            raise OpenQuestions(name, questions)
        understood = [f"{roles.profile.name} file"] * bool(roles.profile.name)
        understood += [f"sheet {table.text.sheet!r}"] * (len(texts) > 1)
        understood += [content.description]
        warnings = [*table.warnings(), *roles.warnings]
        return _Log(name, member.name, content.named, content.convert, intervals, warnings, understood)


def _log_among(texts: list[Text], questions: list[Question]) -> Table:
    """The table of a text, or of the one sheet that holds a log."""
    if len(texts) == 1:
        return find_log(texts[0])
    tables = []
    for text in texts:
        with suppress(NoTable):
            tables.append(find_log(text))
    tables = [table for table in tables if table.timed] or tables
    tables = [table for table in tables if _LOG_SHEET.search(table.text.sheet or "")] or tables
    # A sheet of settings or results can have a line or two that look like a log's.
    tables = [table for table in tables if len(table.rows) > 2] or tables
    if not tables:
        raise NoTable("no sheet has rows with both a time and a number.")
    if len(tables) > 1:
        questions.append(Question("several sheets hold a log", "--sheet", [str(each.text.sheet) for each in tables]))
    return tables[0]
