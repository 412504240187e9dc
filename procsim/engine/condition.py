"""A stopping rule that is given as text, such as "server.queue >= 10"."""

import functools
from collections.abc import Callable, Mapping

from procsim.engine.context import context_of
from procsim.engine.simulation import Simulation
from procsim.engine.station import Station, allocator_of
from procsim.errors import InputError, brief, unknown
from procsim.expressions import RELATIONS, Operation, number, read, spellings, walk
from procsim.monitoring.recorders import Level, Recorder, Tally, recorders, state_of

_Readers = dict[str, Callable[[], float]]  # each gives a value as it is now
_EXAMPLE = 'as in "server.queue >= 10"'


class Condition:
    """Says whether a text is true of one simulation now. With no value, it is not true."""

    def __init__(self, text: str, parameters: Mapping[str, object]) -> None:
        self._text, self._parameters = text, parameters
        self._value: Callable[[], float] | None = None

    def __call__(self, sim: Simulation) -> bool:
        """The first call reads the text, since the levels exist only once the model is built."""
        if self._value is None:
            self._value = self._read(sim)
        return abs(self._value()) > 0

    def _read(self, sim: Simulation) -> Callable[[], float]:
        context, keys = context_of(sim), spellings(self._parameters)
        levels: _Readers = {}
        for recorder in recorders(sim).values():
            levels |= _levels(recorder)
        if context.customers.sources or context.customers.entered or not sim.stations:
            levels["system.number"] = lambda: len(context.customers.present)

        def refuse(word: str) -> str:
            if word in ("time", "now", "clock", "system.end_time"):
                raise InputError("To stop at a time, give --until.")
            error = unknown("level or parameter", word, [*levels, *keys])
            raise InputError(f"{error} --stop sees levels as they are now, and no metrics.")

        expression = read(self._text, [*levels, *keys], refuse)
        for one in expression.statistics:
            raise expression.error(one, f"--stop sees levels as they are now, {_EXAMPLE}.")
        operations = (x for x in walk(expression.root) if isinstance(x, Operation))
        compares = any(symbol in RELATIONS for x in operations for symbol, _ in x.steps)
        if not (compares and levels.keys() & expression.names):
            raise InputError(f"--stop must compare a level, {_EXAMPLE}, not {brief(self._text)}.")
        if len(context.conditions) > 1:
            text = "The model also has its own stopping condition, which may end a run first."
            context.warn("own_condition", f"{text} For --stop alone, remove its stop_when.")
        fixed = {
            name: number(keys[name], self._parameters[keys[name]])
            for name in expression.names
            if name not in levels
        }
        return functools.partial(
            expression.evaluate,
            lambda name: fixed[name] if name in fixed else levels[name](),
            warn=lambda message: context.warn(message.code, message),
        )


def _levels(recorder: Recorder) -> _Readers:
    """Its levels, under the names that they have in a run's records."""
    name = recorder.name
    if isinstance(recorder, Tally):
        return {}
    if isinstance(recorder, Level):
        return {name: lambda: recorder.value}
    if isinstance(recorder, Station):
        allocator = allocator_of(recorder)
        return {
            f"{name}.queue": recorder.queue.__len__,
            f"{name}.number": lambda: allocator.number,
            f"{name}.busy": lambda: allocator.busy,
        }

    def now(key: str) -> float:
        return state_of(recorder)[key]

    found: _Readers = {key: functools.partial(now, key) for key in state_of(recorder)}
    if f"{name}.level" in found:  # a stock stands for its level
        found[name] = found[f"{name}.level"]
    if f"{name}.queue" in found:  # a watched resource
        found[f"{name}.number"] = lambda: (
            now(f"{name}.queue") + state_of(recorder).get(f"{name}.busy", 0)
        )
    return found
