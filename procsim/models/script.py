"""A plain SimPy script as a kind of model. Its parameters are its top-level constants."""

import ast
import contextlib
import dataclasses
import json
import math
from collections.abc import Mapping

from procsim.engine.spec import RunSpec
from procsim.errors import InputError, Message, brief, unknown
from procsim.models.digests import digest
from procsim.models.interface import Engine, Interface
from procsim.randomness.scales import PREFIX, Reach
from procsim.scripts import ScriptModel, running, source
from procsim.scripts.counts import counts_and_seeds
from procsim.timetable import Timetable


class ScriptInterface(Interface[ScriptModel]):
    """The answers for a script."""

    @property
    def name(self) -> str:
        """The file's name, without `.py`."""
        return self.model.script.path.stem

    @property
    def parameters(self) -> dict[str, object]:
        """The value of each constant."""
        return {**self.model.script.constants, **self.model.script.changes}

    def parameter_name(self, name: str) -> str:
        """The name itself. Raises InputError if the script has no such constant."""
        script = self.model.script
        if name in script.constants:
            return name
        if name.startswith(PREFIX):
            raise InputError(
                f"A script has no streams, so {brief(name)} can reach nothing. Change one of its "
                "constants, or write it as a model."
            )
        has = f"It has: {', '.join(script.constants)}." if script.constants else "It has none."
        raise InputError(
            f"{script.path.name} has no constant {brief(name)}. {has} A constant is a name that "
            "is given a plain value once, outside any function, as in SERVERS = 2."
        )

    def with_values(self, changes: Mapping[str, object]) -> ScriptModel:
        """A copy that runs with these constants."""
        script = self.model.script
        values = {
            name: _parsed(name, value, script.constants[self.parameter_name(name)])
            for name, value in changes.items()
        }
        return ScriptModel(dataclasses.replace(script, changes={**script.changes, **values}))

    def unknown_flag(self, flag: str, known: list[str]) -> InputError:
        """The flag may be meant for a constant, or for the script itself."""
        fix = "Change a constant with --set NAME=VALUE. Give the script's own flags after --."
        return InputError(f"{unknown('flag', flag, known)} {fix}")

    def takes_distribution(self, name: str) -> bool:
        """Never: a script reads its files itself."""
        return False

    @property
    def asked_metrics(self) -> tuple[str, ...]:
        """The variables of --value."""
        return self.model.script.values

    @property
    def reach(self) -> Reach:
        """Nothing: it draws from no streams."""
        return Reach()

    def movable(self) -> dict[str, str]:
        """Its constants that are numbers, but not 0, and that seem to be no counts or seeds."""
        numbers, kept = self._numbers, counts_and_seeds(self.model.script.text, self._numbers)
        return {x: x for x, value in numbers.items() if 0 < abs(value) < math.inf and x not in kept}

    def moved(self, factors: Mapping[str, float]) -> ScriptModel:
        """A copy with these constants multiplied."""
        if not factors.keys() <= self._numbers.keys():
            self.parameter_name(PREFIX + min(factors.keys() - self._numbers.keys()))  # refuses it
        values = {x: float(f"{self._numbers[x] * by:.14g}") for x, by in factors.items()}
        return self.with_values({x: int(y) if y.is_integer() else y for x, y in values.items()})

    def unmoved_warnings(self) -> list[str]:
        """Which constants are left out, and that this is a guess."""
        movable = self.movable()
        others = [x for x, y in self.parameters.items() if x not in movable and type(y) is not str]
        text = (
            "Which constants are inputs is a guess. Only plain numbers at the top level are moved, "
            "and not counts, seeds or 0."
        )
        if others:
            text += f" Left out: {', '.join(others)}. To change one of those, use compare."
        return [Message("inputs_guessed", text)]

    @property
    def guesses_inputs(self) -> bool:
        """Always: only its names and its calls tell a count from a time."""
        return True

    @property
    def _numbers(self) -> dict[str, float]:
        values = self.parameters.items()
        return {x: y for x, y in values if isinstance(y, int | float) and not isinstance(y, bool)}

    @property
    def finds_classes(self) -> bool:
        """Always: each generator function is a class."""
        return True

    def timetables(self, spec: RunSpec) -> list[Timetable]:
        """None: its rates and shifts are hidden in its code."""
        return []

    @property
    def engine(self) -> Engine:
        """The one that runs the script's own code."""
        return running

    @property
    def advice_if_identical(self) -> str:
        """A script has no streams, so only its results show whether it is random."""
        return (
            "If the script should be random, it must draw from random, numpy or scipy, and use "
            "what it draws."
        )

    def identity(self) -> dict[str, str | None]:
        """Its text, that of its neighbours, and what it is run with."""
        script = self.model.script
        given = [script.values, script.stdin, script.args, script.as_written]
        return {"code": digest(json.dumps([script.text, *script.neighbours.values(), *given]))}


def _parsed(name: str, value: object, old: object) -> object:
    """A new value for a constant, given as itself or as its text. It must be of the same kind."""
    is_text = type(old) is str
    if isinstance(value, str) and not is_text:
        words = {"true": True, "false": False, "none": None, "inf": math.inf}
        text = value.strip()
        with contextlib.suppress(SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            value = words[text.lower()] if text.lower() in words else ast.literal_eval(text)
    value = value.tolist() if hasattr(value, "tolist") else value
    is_number = isinstance(value, int | float) and not math.isnan(value)
    kinds = list | tuple if isinstance(old, list | tuple) else type(old)
    fits = old is None or (is_number if isinstance(old, int | float) else isinstance(value, kinds))
    if isinstance(old, source.Calculated):
        fits = not isinstance(value, str)
    if not fits or not source.is_plain_data(value):
        raise InputError(f"Cannot read {brief(value)} as {name}. Write it like {old}.")
    return value
