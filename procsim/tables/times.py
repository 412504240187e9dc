"""Dates, clock times and durations in their common spellings.

Cells that differ only in their digits have one shape, such as 00/00/0000 0:00 PM. Each shape is
matched once and its digits are read as arrays, so a column may mix spellings and still be quick.
"""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.randomness.distributions import Floats
from procsim.tables import numerals, vocabulary

HOUR = 3600.0
DAY = 86400.0
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_MONTHS = [
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago agu", "sep set", "oct okt out ott", "nov", "dec dez dic des",
]  # fmt: skip
_MONTH = r"(?!day)[^\W\d_]{3,10}\.?"
_DATES = [
    r"(?P<year>0000)[-/.年년] ?(?P<month>00?)[-/.月월] ?(?P<day>00?)[.日일]?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t ]0)",
    r"(?P<first>00?)[-/.] ?(?P<second>00?)[-/.] ?(?P<year>0000|00)",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>{_MONTH})[- /,]*(?P<year>0000|00)",
    rf"(?P<name>{_MONTH})[- ](?P<day>00?)(?:st|nd|rd|th)?[-, ]+(?P<year>0000|00)",
]
_HALF = r" ?(?P<half>[ap])\.?(?: ?m\.?)?"
_SECONDS = r"(?P<seconds>00?)(?:[.,](?P<fraction>0{1,9}))?"
_ZONE = r" ?(?P<zone>(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<east>00):?(?P<more>00)?)?)"
_CLOCKS = [
    rf"(?P<hours>0{{1,5}}):(?P<minutes>00?)(?::{_SECONDS})?(?:{_HALF})?(?: uhr| ?h| hrs)?{_ZONE}",
    r"(?P<minutes>0{1,3}):(?P<seconds>00)[.,](?P<fraction>0{1,9})",
    rf"(?P<hours>00?)(?:\.(?P<minutes>00)(?:\.{_SECONDS})?)?{_HALF}",
    r"(?P<hours>00?)\.(?P<minutes>00)(?:\.(?P<seconds>00)| uhr)",
    r"(?P<hours>00?) ?[h時时] ?(?P<minutes>00)(?:分(?:(?P<seconds>00?)秒)?)?",
    rf"(?P<days>0{{1,5}}) days?,? (?P<hours>00?):(?P<minutes>00):{_SECONDS}",
]
_AFTER_DATE = [
    r"(?P<hours>00?)\.(?P<minutes>00)",
    rf"(?P<hours>00)(?P<minutes>00)(?:{_SECONDS})?{_ZONE}",
]
_AMOUNT = r"(0{1,9})(?:[.,](0{1,9}))? ?([^\W\d_]+)\.?,? ?"  # 2 min 15 s
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_ZEROS = str.maketrans("123456789", "0" * 9)


@dataclass
class Times:
    """What each cell holds, with NaN for a part that it lacks."""

    day_first: Floats  # days since 1970, if 01/02 is the first of February
    month_first: Floats
    seconds: Floats  # since midnight, or of a duration
    zone: Floats  # seconds east of UTC
    short: Floats  # 1 for a time of two parts, as 2:15, which as a duration has two readings


@functools.lru_cache(maxsize=4096)
def _match(shape: str) -> tuple[re.Match[str], ...]:
    """The date, the clock time, both, or the amounts of a duration; nothing for other text."""
    if len(shape) > 60 or "0" not in shape:
        return ()
    date = next(filter(None, (re.match(f"{_WEEKDAY}{d}(?!0)", shape) for d in _DATES)), None)
    if date and date.end() == len(shape):
        return (date,)
    for clock in _CLOCKS + _AFTER_DATE if date else _CLOCKS:
        pattern = re.compile(f"(?:t|_|,? +(?:at |- )?){clock}" if date else clock)
        if found := pattern.fullmatch(shape, date.end() if date else 0):
            return (date, found) if date else (found,)
    amounts = tuple(re.finditer(_AMOUNT, shape))
    complete = "".join(amount[0] for amount in amounts) == shape
    return (
        amounts
        if complete and all(amount[3] in vocabulary.UNIT_WORDS for amount in amounts)
        else ()
    )


def is_time(cell: str) -> bool:
    """Whether `cell` is written like a date, a clock time or a duration."""
    return bool(_match(numerals.tidy(cell).lower().translate(_ZEROS)))


def read(cells: Sequence[str]) -> Times:
    """Read the date and the time in each of `cells`. What cannot be read is NaN."""
    times = Times(*np.full((5, len(cells)), np.nan))
    text = "\0".join(cells)
    if not text.isascii() or " \0" in text or "\0 " in text or "\t" in text or text != text.strip():
        text = "\0".join(map(numerals.tidy, cells))
    text = text.lower()
    codes, shapes = pd.factorize(np.array(text.translate(_ZEROS).split("\0"), dtype=object))
    sizes = np.array([len(shape) + 1 for shape in shapes])[codes]
    starts = np.cumsum(sizes) - sizes
    characters = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(shapes, groups, strict=True):
        for found in _match(shape):
            fields = _Fields(found, characters, starts[rows])
            if "year" in found.re.groupindex:
                times.day_first[rows], times.month_first[rows] = fields.days()
            elif found.re.groupindex:
                seconds = fields.clock()
                times.seconds[rows], times.zone[rows] = seconds, fields.zone()
                times.short[rows] = bool(re.fullmatch("0+:00?", shape))
                # An impossible time spoils its date, which would otherwise pass for midnight.
                spoiled = rows[np.isnan(seconds)]
                times.day_first[spoiled] = times.month_first[spoiled] = np.nan
            else:
                amount = (fields.whole(1) + fields.fraction(2)) * vocabulary.UNIT_WORDS[found[3]]
                times.seconds[rows] = np.nan_to_num(times.seconds[rows]) + amount
    # 12.05.30 is a date or a time of day, and a column of times soon holds an impossible date.
    dotted = np.array([shape in ("0.00.00", "00.00.00") for shape in shapes])[codes]
    impossible = min(np.isnan(days[dotted]).sum() for days in (times.day_first, times.month_first))
    if impossible > dotted.sum() / 10:
        pairs = zip(text.split("\0"), dotted, strict=True)
        return read([cell.replace(".", ":") if clock else cell for cell, clock in pairs])
    return times


def weekday(stamps: Floats) -> Floats:
    """The day of the week of seconds since 1970, with 0 for Monday."""
    return (stamps // DAY + 3) % 7


def packed_dates(numbers: Floats, order: str | None = None) -> tuple[Floats, str] | None:
    """Numbers such as 990131 or 20240315 as days since 1970, and their form. None if not dates.

    Of the forms that fit, this takes the one in the given `order`, "dmy" or "mdy", or else the
    one that puts the days closest together.
    """
    known = ~np.isnan(numbers)
    digits = numbers[known]
    if not len(digits) or (digits % 1).any() or not 10101 <= digits.min() <= digits.max() < 1e8:
        return None
    year_form = "YYYY" if digits.max() >= 1e6 else "YY"
    size, readings = 10 ** len(year_form), {}
    first, second, last = digits // size // 100, digits // size % 100, digits % size
    for form, (year, month, day) in {
        f"{year_form}MMDD": (digits // 10_000, digits // 100 % 100, digits % 100),
        f"DDMM{year_form}": (last, second, first),
        f"MMDD{year_form}": (last, first, second),
    }.items():
        full = year if size > 100 else year + np.where(year < 70, 2000, 1900)
        days = np.where((full >= 1900) & (full < 2200), _days(full, month, day), np.nan)
        if np.isnan(days).mean() <= 0.1:
            readings[form] = days
    if not readings:
        return None
    form = min(
        readings, key=lambda f: (np.isnan(readings[f]).sum(), np.nanstd(readings[f]).round())
    )
    form = next((f for f in readings if order and f[0] == order[0].upper()), form)
    days = np.full(len(numbers), np.nan)
    days[known] = readings[form]
    return days, form


class _Fields:
    """The parts of all the cells that have one shape."""

    def __init__(self, found: re.Match[str], characters: np.ndarray, starts: np.ndarray) -> None:
        self.found, self.characters, self.starts = found, characters, starts
        self.named = {name: text for name, text in found.groupdict().items() if text}

    def whole(self, group: str | int) -> Floats:
        value = np.zeros(len(self.starts))
        if isinstance(group, int) or group in self.named:
            for place in range(*self.found.span(group)):
                value = value * 10 + (self.characters[self.starts + place] - ord("0"))
        return value

    def fraction(self, group: str | int) -> Floats:
        digits = self.found[group] if isinstance(group, int) else self.named.get(group)
        return self.whole(group) / 10.0 ** len(digits or "")

    def clock(self) -> Floats:
        hours, minutes, seconds = map(self.whole, ("hours", "minutes", "seconds"))
        possible = (seconds < 60) & ((minutes < 60) | ("hours" not in self.named))
        if self.found.pos:  # after a date
            possible &= hours <= 24
        if half := self.named.get("half"):
            possible &= (hours <= 12) | ((half == "p") & (hours < 24))
            hours = hours % 12 + (12 if half == "p" else 0)
        total = self.whole("days") * DAY + hours * 3600 + minutes * 60 + seconds
        return np.where(possible, total + self.fraction("fraction"), np.nan)

    def zone(self) -> Floats | float:
        if "zone" not in self.named:
            return np.nan
        sign = -1 if self.named.get("sign") == "-" else 1
        return sign * (self.whole("east") * 3600 + self.whole("more") * 60)

    def days(self) -> tuple[Floats, Floats]:
        year = self.whole("year")
        if len(self.named["year"]) == 2:
            year += np.where(year < 70, 2000, 1900)
        if "first" in self.named:
            first, second = self.whole("first"), self.whole("second")
            day_first = _days(year, second, first)
            # Nobody who writes dates with points puts the month first, unless the digits say so.
            points = "." in self.found[0] and not np.isnan(day_first).any()
            return day_first, day_first if points else _days(year, first, second)
        month = self.whole("month")
        if name := self.named.get("name"):
            known = (vocabulary.key(name).startswith(tuple(starts.split())) for starts in _MONTHS)
            month += next((number for number, found in enumerate(known, 1) if found), 0)
        days = _days(year, month, self.whole("day"))
        return days, days


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    months = ((year - 1970) * 12 + month - 1).astype(np.int64)
    distinct = np.arange(months.min(), months.max() + 2).astype("datetime64[M]")
    firsts = distinct.astype("datetime64[D]").astype(float)
    days = firsts[months - months.min()] + day - 1
    real = (month >= 1) & (month <= 12) & (day >= 1) & (days < firsts[months - months.min() + 1])
    return np.where(real, days, np.nan)
