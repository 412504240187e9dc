"""Calendars as people write them, such as {"Mon-Fri 08:00-16:00": 2}. Times here are seconds."""

import itertools
import re
from collections.abc import Iterable, Mapping

from procsim.errors import InputError, brief
from procsim.text import DAY, WEEK, WEEKDAYS, time_of_day, weekday_number

Stretch = tuple[int, int, float]  # begin and end since Monday 00:00, and the value between them

_TIME = r"(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)?"
_SPAN = re.compile(rf"(?P<days>[^\d:]*)(?:{_TIME} ?- ?{_TIME})?")


def read_calendar(calendar: Mapping[str, float]) -> tuple[list[Stretch], int]:
    """The stretches of a calendar in order, and its period: a week, or a day if none is named.

    Raises `InputError` for a span that cannot be read, and for two that overlap.

    >>> read_calendar({"22:00-01:00": 2})
    ([(0, 3600, 2), (79200, 86400, 2)], 86400)
    """
    spans = {name: _span(name) for name in calendar}
    period = WEEK if any(days for days, _, _ in spans.values()) else DAY
    parts = []
    for name, (days, begin, end) in spans.items():
        for midnight in (day * DAY for day in days or range(period // DAY)):
            parts.append((midnight + begin, min(midnight + end, period), name))
            if midnight + end > period:
                parts.append((0, midnight + end - period, name))
    parts.sort()
    for (_, end, first), (begin, _, second) in itertools.pairwise(parts):
        if begin < end:
            day = f"{WEEKDAYS[begin // DAY]} " if period == WEEK else ""
            raise InputError(
                f"{brief(first)} and {brief(second)} overlap at {day}{time_of_day(begin % DAY)}. "
                "Give each time one value: split the spans, and write the sum where both hold."
            )
    return [(begin, end, calendar[name]) for begin, end, name in parts], period


def _span(name: object) -> tuple[list[int], int, int]:
    """The days on which a span begins, if it names any, and its two times since that midnight."""
    text = _with_hyphens(str(name))
    if not (isinstance(name, str) and text and (found := _SPAN.fullmatch(text))):
        raise InputError(
            f'{brief(name)} is not a span. Write days, hours or both, as in "Sat,Sun", '
            '"22:00-06:00" or "Mon-Fri 08:00-16:00".'
        )
    if not (days := read_days(found["days"])) and found["days"]:
        raise InputError(
            f"{brief(name)}: {brief(found['days'].strip())} is not a day or a range of days. Use "
            f"{', '.join(WEEKDAYS)}, as in Mon-Fri or Sat,Sun."
        )
    if found[2] is None:
        return days, 0, DAY
    begin, end = (
        int(hours) * 3600 + int(minutes or 0) * 60 + int(seconds or 0)
        for hours, minutes, seconds in (found.groups()[1:4], found.groups()[4:])
    )
    if begin >= DAY or end > DAY:
        raise InputError(f"{brief(name)}: a span begins before 24:00, and ends at 24:00 at last.")
    if begin == end:
        raise InputError(
            f"{brief(name)} ends when it begins. For a whole day, write 00:00-24:00, or only the "
            "day."
        )
    if end < begin and found[6] is None and begin <= DAY // 2:
        raise InputError(f"{brief(name)} would pass midnight. Use a 24-hour clock, as 09:00-17:00.")
    return days, begin, end if end > begin else end + DAY


def read_days(text: str) -> list[int]:
    """The days of "Sat,Sun" or "Fri-Mon", with 0 for Monday. Empty for any other text."""
    days: set[int] = set()
    for part in _with_hyphens(text).strip(" ,").split(","):
        ends = [weekday_number(word) for word in part.split("-", 1)]
        if (first := ends[0]) is None or (last := ends[-1]) is None:
            return []
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return sorted(days)


def _with_hyphens(text: str) -> str:
    return " ".join(re.sub(r"[–—]|\bto\b", "-", text).split())


def calendar_of(stretches: Iterable[Stretch], period: int) -> dict[str, float]:
    """The calendar of stretches that fill a day or a week, in order from any time in it.

    >>> calendar_of([(0, 2 * DAY, 3), (2 * DAY, WEEK, 0)], WEEK)
    {'Mon-Tue 00:00-24:00': 3}
    """
    days: dict[tuple[int, int, float], list[int]] = {}
    for value, alike in itertools.groupby(stretches, key=lambda stretch: stretch[2]):
        joined = list(alike)
        begin, end = joined[0][0], joined[-1][1]
        for day in range(begin // DAY, (end - 1) // DAY + 1) if value else ():
            hours = max(begin - day * DAY, 0), min(end - day * DAY, DAY)
            days.setdefault((*hours, value), []).append(day % 7 if period == WEEK else 0)
    calendar = {}
    for (begin, end, value), on in sorted(days.items(), key=lambda item: (min(item[1]), item[0])):
        names = f"{_day_names(sorted(on))} " if period == WEEK else ""
        calendar[f"{names}{time_of_day(begin)}-{time_of_day(end)}"] = value
    return calendar or {"Mon-Sun" if period == WEEK else "00:00-24:00": 0}


def _day_names(days: list[int]) -> str:
    if len(days) == days[-1] - days[0] + 1 > 1:
        return f"{WEEKDAYS[days[0]]}-{WEEKDAYS[days[-1]]}"
    return ",".join(WEEKDAYS[day] for day in days)
