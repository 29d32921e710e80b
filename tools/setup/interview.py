"""Gets an answer to each question that applies: from its flag, the keyboard or its default."""

import sys
import textwrap
from collections.abc import Mapping

from agent.errors import InputError, Problem, bad_input
from agent.settings.values import BadValueError
from tools.setup.questions import QUESTIONS, Answers, Question


def interview(flags: Mapping[str, str | None], ask: bool) -> Answers:
    given = _accept_flags(flags)
    answers: dict[str, str] = {}
    for question in QUESTIONS:
        if not question.applies(answers):
            if question.name in given:
                raise bad_input(question.flag, None, "this site has no use for it", "Leave it out.")
        elif question.name in given:
            answers[question.name] = given[question.name]
        else:
            answers[question.name] = _answer(question, question.default(answers), ask)
    return answers


def _accept_flags(flags: Mapping[str, str | None]) -> Answers:
    """Before the first question, so that no typing is lost to a bad flag."""
    given, problems = {}, []
    for question in QUESTIONS:
        if (typed := flags.get(question.name)) is not None:
            try:
                given[question.name] = question.accept(typed)
            except BadValueError as error:
                problems.append(Problem(question.flag, None, error.cause, error.fix))
    if problems:
        raise InputError(*problems)
    return given


def _answer(question: Question, default: str | None, ask: bool) -> str:
    if ask and question.options:
        listed = textwrap.fill(
            " | ".join(question.options), 78, initial_indent="  ", subsequent_indent="  "
        )
        print(f"\n{listed}", file=sys.stderr)
    while True:
        line = _read_line(f"{question.prompt}{f' [{default}]' if default else ''}: ") if ask else ""
        if typed := line.strip() or default:
            try:
                return question.accept(typed)
            except BadValueError as error:
                if not line:
                    raise bad_input(question.flag, None, error.cause, error.fix) from None
                print(f"{error.cause}. {error.fix}", file=sys.stderr)
        elif not line:
            raise bad_input(question.flag, None, "it is needed", f"Give it: {question.prompt}.")


def _read_line(prompt: str) -> str:
    """Empty at the end of the input."""
    print(prompt, end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not (line and sys.stdin.isatty()):
        print(file=sys.stderr)
    return line
