"""Numbers and users' text, made fit for a terminal, a spreadsheet or strict JSON."""

import codecs
import contextlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from procsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(text))


def exact_number(value: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(value)).removesuffix(".0")


_UNIT_WORDS = ("second", "minute", "hour", "day", "week", "month", "year", "period", "shift")


def plural(unit: str) -> str:
    """A unit as it stands after a number or over a column: "days", but "min" and "/day"."""
    return f"{unit}s" if unit.lower() in _UNIT_WORDS else unit


def with_unit(number: str, unit: str) -> str:
    """A number with its unit, if it has one.

    >>> with_unit("1", "day"), with_unit("30.5 ± 2.6", "day"), with_unit("2", "min")
    ('1 day', '30.5 ± 2.6 days', '2 min')
    """
    return f"{number} {unit if number == '1' else plural(unit)}".rstrip()


def clock_time(value: float) -> str:
    """A time as a hand calculation would have it: to four places at most, or four digits."""
    if 1e-12 < abs(value) < 0.1:
        return f"{value:.4g}"
    return f"{value:z.4f}".rstrip("0").removesuffix(".")


DAY = 86_400  # seconds
WEEK = 7 * DAY
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

_DAYS_IN_FULL = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": DAY, "week": WEEK}
_SECONDS_IN |= {"s": 1, "sec": 1, "min": 60, "h": 3600}


def weekday_number(word: str) -> int | None:
    """0 for "Monday", "Mon" or "mo", up to 6 for Sunday. None for another word."""
    word = word.strip().lower().removesuffix(".").removesuffix("s")
    fitting = (day for day, name in enumerate(_DAYS_IN_FULL) if name.startswith(word))
    return next(fitting, None) if len(word) > 1 else None


def time_of_day(seconds: int, *, with_seconds: bool = False) -> str:
    """Seconds since midnight as "08:30", or as "08:30:15" if there are seconds."""
    text = f"{seconds // 3600:02}:{seconds % 3600 // 60:02}"
    return f"{text}:{seconds % 60:02}" if with_seconds or seconds % 60 else text


class WallClock(NamedTuple):
    """Turns the times of a simulation into times of day.

    >>> WallClock.of("08:00", "minute").labels([0, 90])
    ['08:00', '09:30']
    >>> WallClock.of("Mon 08:00", "hour").label(30)
    'Tue 14:00'
    """

    start: int  # the seconds from midnight to time 0. That midnight is Monday's, if `weekly`.
    unit: int  # the seconds in one unit of time
    weekly: bool = False  # whether it knows the day of the week

    @classmethod
    def of(cls, clock: str | None, time_unit: str) -> "WallClock | None":
        """The one that shows `clock` at time 0. None without that, or for an unknown unit."""
        name = str(time_unit).lower()
        unit = _SECONDS_IN.get(name) or _SECONDS_IN.get(name.removesuffix("s"))
        if clock is None or unit is None:
            return None
        day, _, time = clock.rpartition(" ")
        parts = zip(map(int, time.split(":")), (3600, 60, 1), strict=False)
        start = sum(count * seconds for count, seconds in parts)
        return cls((weekday_number(day) or 0) * DAY + start, unit, bool(day))

    def folded(self, period: float | None) -> "WallClock":
        """The clock for periods laid over one another. Only whole weeks keep their weekdays."""
        if not period or round(period * self.unit) % WEEK == 0:
            return self
        return WallClock(self.start % DAY, self.unit)

    def seconds(self, time: float) -> int:
        """A time of the simulation, counted as `start` is."""
        return round(self.start + time * self.unit)

    def weekday(self, time: float) -> str:
        """The day of this time, as "Tue"."""
        return WEEKDAYS[self.seconds(time) % WEEK // DAY]

    def labels(self, times: Sequence[float]) -> list[str]:
        """These times in one form: with seconds if any has them, and days or weeks if several."""
        seconds = [self.seconds(time) for time in times]
        turn, word = (WEEK, "week") if self.weekly else (DAY, "day")
        numbered = max(seconds, default=0) > self.start + turn
        with_seconds = any(second % 60 for second in seconds)
        labels = []
        for time, second in zip(times, seconds, strict=True):
            number = f"{word} {second // turn + 1} " if numbered else ""
            day = f"{self.weekday(time)} " if self.weekly else ""
            labels.append(number + day + time_of_day(second % DAY, with_seconds=with_seconds))
        return labels

    def label(self, time: float) -> str:
        """One time. That of a whole day or week later says so, or it would read as time 0."""
        (label,) = self.labels([time])
        turn, word = (WEEK, "week") if self.weekly else (DAY, "day")
        return f"{word} 2 {label}" if round(time * self.unit) == turn else label

    def whole_days(self, edges: Sequence[float]) -> list[str]:
        """The name of the day between each two times. Empty unless they all are whole weekdays."""
        seconds = [self.seconds(edge) for edge in edges]
        steps = {later - earlier for earlier, later in itertools.pairwise(seconds)}
        if not (self.weekly and steps == {DAY} and seconds[0] % DAY == 0):
            return []
        return [label.rpartition(" ")[0] for label in self.labels(edges)[:-1]]


def time_labels(times: Sequence[float], clock: WallClock | None) -> list[str]:
    """These times as times of day, or as numbers if there is no clock or it cannot part them."""
    if clock is not None and len(set(labels := clock.labels(times))) >= len(set(times)) - 1:
        return labels  # the two ends of one day have the same label
    return list(map(clock_time, times))


@dataclass(frozen=True)
class When:
    """A time, or a span from one time to another, as a part of a sentence or a cell.

    `text` is how a terminal shows it. A page gives it a unit, unless it is a time of day.
    """

    times: tuple[float, ...]
    text: str
    by_calendar: bool = False  # then a page shows `text` too

    @classmethod
    def at(cls, time: float, clock: WallClock | None = None) -> "When":
        """One time, as "time 90" or "09:30"."""
        if clock is None:
            return cls((time,), f"time {time:g}")
        return cls((time,), clock.label(time), clock.weekly)

    @classmethod
    def spans(
        cls, edges: Sequence[float], clock: WallClock | None, period: float | None = None
    ) -> "list[When]":
        """The spans between these times, all in one form: "0 to 60", "08:00 to 09:00" or "Mon".

        With a `period`, each stands for the same span of every period.
        """
        by_calendar, clock = bool(clock and clock.weekly), clock and clock.folded(period)
        texts = clock.whole_days(edges) if clock else []
        texts = texts or [f"{a} to {b}" for a, b in itertools.pairwise(time_labels(edges, clock))]
        pairs = zip(itertools.pairwise(edges), texts, strict=True)
        return [cls(times, text, by_calendar) for times, text in pairs]

    def __str__(self) -> str:
        return self.text


def has_spread(value: float, half_width: float) -> bool:
    """Whether `half_width` is more than an error of rounding in `value`. NaN is not."""
    return half_width > abs(value) * 1e-9


def rounded(value: float | None, half_width: float | None = None) -> str:
    """`value` as text, with the digits that its `half_width` supports, or else with four."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value):
        return str(value)
    if half_width and half_width < math.inf and has_spread(value, half_width):
        places = 1 - math.floor(math.log10(half_width))
    elif float(value).is_integer():
        places = 0
    else:
        places = 3 - math.floor(math.log10(abs(value)))
    if places > 8 or abs(value) >= 1e15:
        return f"{value:.3g}"
    return f"{value:z.{max(places, 0)}f}"


def json_ready(value: object) -> Any:
    """Plain JSON values: NaN becomes null, and what JSON lacks becomes its text."""
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, int | float) else str(value)


_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def from_cell(cell: object) -> object:
    """Undo the apostrophe that `write_csv` puts before text."""
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") else cell


def write_csv(frame: "pd.DataFrame", path: Path, *, append: bool = False) -> None:
    """Save a frame's columns. Text that a spreadsheet would run gets a leading apostrophe.

    Args:
        frame: The data. Its index is not saved.
        path: The file.
        append: Add the rows to the file, and do not replace it.
    """
    frame = frame.rename(columns=_inert)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(_inert)
    header = not (append and path.exists() and path.stat().st_size)
    # The same bytes on every system, so that a study can be resumed on another.
    frame.to_csv(
        path,
        index=False,
        header=header,
        mode="a" if append else "w",
        encoding="utf-8",
        lineterminator="\n",
    )


MAX_SETTINGS_BYTES = 5_000_000

# Strings and comments are matched only to be passed over. One left open runs to its end.
_PASTED = re.compile(
    r"""
      "{3} (?: [^"\\] | \\. | "(?!"") )*+ "{0,5}
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
    | " (?: [^"\\\n] | \\[^\n] )*+ "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+
    | (?P<fence> ^ [^\S\n]*+ (?: `{3,}+ | ~{3,}+ ) [^\S\n]*+ [\w.-]*+ [^\S\n]*+ $ )
    | (?P<space> [\u00a0\u2000-\u200a\u202f\u205f\u3000] )
    | (?P<invisible> [\u200b\u200e\u200f\u2060\ufeff] )
    """,
    re.VERBOSE | re.MULTILINE | re.DOTALL,
)


def _as_typed(text: str) -> str:
    """TOML without what copying from a page adds. Strings and line numbers stay as they are."""
    instead = {"fence": "", "space": " ", "invisible": ""}
    return _PASTED.sub(lambda found: instead.get(found.lastgroup or "", found[0]), text)


def read_settings_text(path: Path) -> str:
    """The text of a model or start file, however Notepad saved it or a web page gave it.

    Outside quoted strings, unusual spaces become plain ones and Markdown fences empty lines.
    """
    return _as_typed(read_text(path))


def read_text(path: Path) -> str:
    """The text of a small file, however Notepad saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_SETTINGS_BYTES:
        raise InputError(
            f"the file is over the limit of {MAX_SETTINGS_BYTES:,} bytes. Replace long lists of "
            "values with a fitted distribution or a rate profile."
        )
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("the file is not text that can be read. Save it as UTF-8.")
