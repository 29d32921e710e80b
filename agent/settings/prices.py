"""The price syntax: ``[months] [weekdays] [hours] price``, one rule on each line."""

import re
from itertools import product
from typing import Any

from agent.errors import quoted
from agent.settings.ini import Entry
from agent.settings.values import BadValueError, to_number
from strategies.model.tariff import ALL_MONTHS, ALL_WEEKDAYS, DAY_MIN, PriceRule, PriceSchedule

MAX_RULES = 200
MAX_PRICE = 1e9
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOURS = re.compile(r"(\d{1,2}):(\d\d)\s*-\s*(\d{1,2}):(\d\d)\s*")
_NAMES = re.compile(r"(?!spot)[a-z]+(?:\s*[-,]\s*(?!spot)[a-z]+)*\s*")
_NUMBER = r"(?:\d+(?:[.,]\d*)?|\.\d+)"
_SPOT = re.compile(
    rf"(?:(?P<lead>-?{_NUMBER})\+)?(?:(?P<before>-?{_NUMBER})\*)?spot"
    rf"(?:\*(?P<after>-?{_NUMBER}))?(?P<offset>[-+]{_NUMBER})?"
)
_PADDING = " \t\xa0\"'\u201c\u201d"
_FIX = "Write a price such as 0.25, spot * 1.21 + 0.15, or jun-sep mon-fri 16:00-21:00 0.54."


def schedule(entry: Entry) -> PriceSchedule:
    lines = [(offset, line) for offset, line in enumerate(entry.text.split("\n")) if line.strip()]
    if len(lines) > MAX_RULES:
        raise BadValueError(f"there are over {MAX_RULES} lines", "Put the prices in a spot_file.")
    rules = []
    for offset, line in lines:
        try:
            rules.append(_rule(re.sub("[\u2013\u2212]", "-", line).strip(_PADDING).lower()))
        except BadValueError as error:
            raise BadValueError(error.cause, error.fix, offset) from None
    _check_coverage(rules, [offset for offset, _ in lines])
    return PriceSchedule(tuple(rules))


def _rule(line: str) -> PriceRule:
    when: dict[str, Any] = {}
    while True:
        if match := _HOURS.match(line):
            found = _hours(*map(int, match.groups()))
        elif match := _NAMES.match(line):
            found = _days(match[0].strip())
        else:
            price = _price(line)
            if max(map(abs, price)) > MAX_PRICE:
                raise BadValueError(f"{quoted(line)} is too large", "Give the price of one kWh.")
            return PriceRule(*price, **when)
        if found.keys() & when.keys():
            fix = "Join months or weekdays with a comma, and give other hours their own line."
            raise BadValueError(f"{quoted(match[0].strip())} follows another of its kind", fix)
        when |= found
        line = line[match.end() :]


def _hours(from_h: int, from_m: int, to_h: int, to_m: int) -> dict[str, Any]:
    from_min, to_min = from_h * 60 + from_m, to_h * 60 + to_m
    if from_m > 59 or to_m > 59 or from_min >= DAY_MIN or to_min > DAY_MIN or from_min == to_min:
        raise BadValueError("these hours are no span of a day", "Write them as in 23:00-07:00.")
    return {"from_min": from_min, "to_min": to_min or DAY_MIN}


def _days(text: str) -> dict[str, Any]:
    spans = [re.split(r"\s*-\s*", span.strip()) for span in text.split(",")]
    for name, words, first in (("months", _MONTHS, 1), ("weekdays", _WEEKDAYS, 0)):
        index = {word[:length]: at for at, word in enumerate(words) for length in (3, 4, 9)}
        if all(len(span) <= 2 and set(span) <= index.keys() for span in spans):
            return {
                name: frozenset(
                    (index[span[0]] + step) % len(words) + first
                    for span in spans
                    for step in range((index[span[-1]] - index[span[0]]) % len(words) + 1)
                )
            }
    raise BadValueError(f"{quoted(text)} names no months or weekdays", _FIX)


def _price(text: str) -> tuple[float, float]:
    """The fixed part, and the factor on the spot price."""
    if re.fullmatch(rf"[-+]?{_NUMBER}", text):
        return to_number(text), 0.0
    match = _SPOT.fullmatch(re.sub(r"\s*([-+*])\s*", r"\1", text))
    if not match:
        raise BadValueError(
            f"{quoted(text)} is not a price" if text else "the price is missing", _FIX
        )
    fixed = to_number(match["lead"] or "0") + to_number(match["offset"] or "0")
    return fixed, to_number(match["before"] or "1") * to_number(match["after"] or "1")


def _check_coverage(rules: list[PriceRule], offsets: list[int]) -> None:
    """Every moment needs a price, and a line that can never apply is a mistake."""
    minutes = {0} | {minute % DAY_MIN for rule in rules for minute in (rule.from_min, rule.to_min)}
    unused = set(range(len(rules)))
    for month, weekday, minute in product(sorted(ALL_MONTHS), ALL_WEEKDAYS, sorted(minutes)):
        first = next((i for i, rule in enumerate(rules) if rule.covers(month, weekday, minute)), -1)
        if first < 0:
            day = f"{_WEEKDAYS[weekday].title()} in {_MONTHS[month - 1].title()}"
            cause = f"no line covers {minute // 60:02}:{minute % 60:02} on a {day}"
            raise BadValueError(cause, "End with a line that holds only a price.", offsets[-1])
        unused.discard(first)
    never = [index for index in sorted(unused) if not _is_default(rules[index], index, rules)]
    if never:
        fix = "The first line that matches wins, so put the general price last."
        raise BadValueError("the lines above leave this one no time", fix, offsets[never[0]])


def _is_default(rule: PriceRule, index: int, rules: list[PriceRule]) -> bool:
    return index == len(rules) - 1 and rule == PriceRule(rule.fixed, rule.spot_factor)
