"""What the stations and sources of one environment share."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import MethodType
from typing import TYPE_CHECKING

import simpy

from procsim.engine import kernel
from procsim.engine.customers import Customer, CustomerRegistry
from procsim.engine.settings import Settings, with_weekday
from procsim.errors import Message, ResultWarning
from procsim.randomness.streams import Streams
from procsim.timetable import Timetable

if TYPE_CHECKING:
    from procsim.engine.start import Start, Stay

_KEY = "_procsim_context"
_made: ContextVar["list[Context] | None"] = ContextVar("made", default=None)


class Context:
    """One for each environment. A plain `simpy.Environment` gets one with the default settings."""

    def __init__(self, env: simpy.Environment, settings: Settings, streams: Streams) -> None:
        self.env, self.settings, self.streams = env, settings, streams
        self.ties = kernel.TIES[settings.ties]
        self.customers = CustomerRegistry(env, settings, self.warn)
        self.lives: dict[simpy.Event | None, Customer] = {}  # a script's processes, if followed
        self.sequence = itertools.count(1)  # numbers the visits in order of arrival
        self.blocking = False  # whether any station blocks those upstream
        self.rostered_servers = 0  # made in advance, for teams, shifts and breakdowns
        self.warnings: list[str] | None = None  # a model's run collects them here
        self.timetables: list[Timetable] = []  # of the rates and shifts that the templates follow
        self.start: Start | None = None
        self.stays: dict[str, Stay] = {}  # what the start state's customers do, by station
        self.conditions: list[Callable[[], object]] = []  # each ends the run once it is true
        self.checks_conditions = True  # False while a run goes at full speed
        self.was_run_by_hand = False
        self.until_by_hand = math.inf  # the clock time that `Simulation.run` was last given
        # If so, what would come next may be done at once. SimPy's own loop needs every event.
        # Python calls a method faster than a `partial`.
        self.nothing_else_due: Callable[[], bool] = lambda: False
        if isinstance(env, kernel.Clock):
            self.nothing_else_due = MethodType(kernel.nothing_else_due, env)
        setattr(env, _KEY, self)
        if (made := _made.get()) is not None:
            made.append(self)

    def warn(self, code: str, text: str) -> None:
        """Add a warning to the run's result, or raise it if this is no model's run."""
        message = Message(code, text)
        if self.warnings is None:
            warnings.warn(message, ResultWarning, stacklevel=1)
        elif message not in self.warnings:
            self.warnings.append(message)

    def follow(self, table: Timetable) -> None:
        """Note a template's timetable. With a calendar, the run's times have weekdays."""
        self.timetables.append(table)
        if table.by_clock:
            self.settings = with_weekday(self.settings)

    def condition_is_met(self) -> bool:
        """Whether any condition given to `stop_when` is true now."""
        return any(condition() for condition in self.conditions)


def context_of(env: simpy.Environment) -> Context:
    """The environment's context, which is made when first asked for."""
    found: Context | None = getattr(env, _KEY, None)
    return found or Context(env, Settings(), Streams(0, 0, {}))


@contextlib.contextmanager
def new_contexts() -> Iterator[list[Context]]:
    """The contexts made meanwhile: one for each further environment that is given a station."""
    made: list[Context] = []
    token = _made.set(made)
    try:
        yield made
    finally:
        _made.reset(token)
