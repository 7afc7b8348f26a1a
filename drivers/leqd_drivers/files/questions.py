"""What a file leaves open. The reader goes on with the likeliest answer, so that it can ask everything at once."""

import shlex
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from leqd_drivers.errors import InputError

SHOWN = 12  # of many things, in a message


def listed(things: Iterable[object]) -> str:
    shown = [str(thing) for thing in things]
    return ", ".join(shown[:SHOWN]) + (f" and {len(shown) - SHOWN} more" if len(shown) > SHOWN else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


class Question(NamedTuple):
    problem: str
    option: str
    answers: Sequence[str]  # the likeliest first

    def __str__(self) -> str:
        quoted = [shlex.quote(answer) for answer in self.answers]
        if len(quoted) > 2:
            return f"{self.problem}. Give {self.option} one of: {listed(quoted)}."
        return f"{self.problem}. Give {' or '.join(f'{self.option} {answer}' for answer in quoted)}."


class OpenQuestions(InputError):
    def __init__(self, name: str, questions: Sequence[Question]) -> None:
        numbered = "".join(f"\n  {n}. {str(q)[0].upper()}{str(q)[1:]}" for n, q in enumerate(questions, 1))
        several = f"the file leaves {len(questions)} questions open.{numbered}"
        super().__init__(f"{name}: {several if len(questions) > 1 else questions[0]}")
        self.arguments = [word for question in questions for word in (question.option, question.answers[0])]
