"""A plain SimPy script as a kind of model. Its parameters are its constants and capacities."""

import ast
import contextlib
import dataclasses
import json
import math
from collections.abc import Iterator, Mapping

from procsim.engine.spec import RunSpec
from procsim.errors import InputError, Message, brief, unknown
from procsim.models.digests import digest
from procsim.models.interface import Engine, Interface
from procsim.randomness.scales import PREFIX, Reach
from procsim.scripts import ScriptModel, running, source
from procsim.scripts.capacities import SUFFIX, in_effect
from procsim.scripts.counts import counts_and_seeds, other_use
from procsim.timetable import Timetable


class ScriptInterface(Interface[ScriptModel]):
    """The answers for a script."""

    @property
    def name(self) -> str:
        """The file's name, without `.py`."""
        return self.model.script.path.stem

    @property
    def parameters(self) -> dict[str, object]:
        """The value of each constant of the script itself, and of whatever else was set."""
        script = self.model.script
        found = {**script.constants, **script.changes, **script.capacities}
        for name, value in script.changes.items():  # a key shows in its dictionary too
            found = {key: _with_key(key, x, name, value) for key, x in found.items()}
        return found

    def unlisted(self, text: str | None = None) -> dict[str, object]:
        """Keys of dictionaries, constants of neighbours, and the capacities of a first run."""
        script = self.model.script
        found = {name: one.value for name, one in script.other_constants.items()}
        if text is None or SUFFIX in text:
            found = in_effect(running.resources(script), script.capacities) | found
        for name, value in script.changes.items():
            found |= {key: x for key, x in _entries(name, value) if key in found}
        return found | {name: x for name, x in self.parameters.items() if name in found}

    def parameter_name(self, name: str) -> str:
        """The whole name of a constant or a capacity. Raises InputError if there is none."""
        script = self.model.script
        if name in script.constants or name in script.capacities:
            return name
        key = source.dotted(name)
        for whole in (key, *source.imported_as(script.text, key)):
            if whole in script.other_constants:
                return whole
        if name.endswith(SUFFIX):
            if name in in_effect(running.resources(script), {}):
                return name
            # A script that fails before it makes this one has more to say than "unknown".
            known = list(in_effect(running.resources(script, strict=True), {}))
            raise InputError(
                f"{script.path.name} makes no resource, container or store "
                f"{brief(name.removesuffix(SUFFIX))}. {_has(known)}"
            )
        if name.startswith(PREFIX):
            raise InputError(
                f"A script has no streams, so {brief(name)} can reach nothing. Change one of its "
                "constants, or write it as a model."
            )
        raise InputError(
            f"{script.path.name} has no constant {brief(name)}. "
            f"{_has([*script.constants, *script.other_constants])} A constant is a name that "
            "is given a plain value once, outside any function, as in SERVERS = 2. For the "
            "capacity of a resource named desk, write desk.capacity."
        )

    def value(self, name: str) -> object:
        """The value of a constant or a capacity, whether it was set or not."""
        key, values = self.parameter_name(name), self.parameters
        return values[key] if key in values else self.unlisted(key)[key]

    def default(self, name: str) -> object:
        """The value of one of the `unlisted`."""
        return self.unlisted(name).get(name)

    def with_values(self, changes: Mapping[str, object]) -> ScriptModel:
        """A copy that runs with these constants and capacities."""
        script = self.model.script
        # Constants go first, since they may decide which resources there are.
        for name in sorted(changes, key=lambda name: name.endswith(SUFFIX)):
            key = ScriptInterface(ScriptModel(script)).parameter_name(name)
            if key in script.constants or key in script.other_constants:
                other = script.other_constants.get(key)
                value = _parsed(key, changes[name], other.value if other else script.constants[key])
                script = dataclasses.replace(script, changes={**script.changes, key: value})
            else:
                reached = [one for one in running.resources(script) if key in one.parameters]
                size = _capacity(key, changes[name], all(one.is_container for one in reached))
                script = dataclasses.replace(script, capacities={**script.capacities, key: size})
        return ScriptModel(script)

    def warnings(self) -> list[str]:
        """Where the script still uses the number that a capacity had."""
        script, found = self.model.script, dict[str, str]()
        texts = ((str(script.path), script.text), *script.neighbours.items())
        for one in running.resources(script) if script.capacities else ():
            name = one.chosen(script.capacities)
            if name is None or name in found or script.capacities[name] == one.capacity:
                continue
            if use := other_use(texts, one.calls):
                found[name] = Message(
                    "old_capacity",
                    f"{name} changes only the capacity, and {use}. What the script works out "
                    "from it, such as its own utilization, still has the old number.",
                )
        return list(found.values())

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
    def merges(self) -> bool:
        """As the user said."""
        return self.model.script.merges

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
        others = [x for x, y in self._constants.items() if x not in movable and type(y) is not str]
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
    def _constants(self) -> dict[str, object]:
        return {x: y for x, y in self.parameters.items() if x in self.model.script.constants}

    @property
    def _numbers(self) -> dict[str, float]:
        values = self._constants.items()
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
        given += [("merged",)] if script.merges else []
        return {"code": digest(json.dumps([script.text, *script.neighbours.values(), *given]))}


def _has(names: list[str]) -> str:
    more = ", ..." if len(names) > 40 else "."
    return f"It has: {', '.join(names[:40])}{more}" if names else "It has none."


def _entries(name: str, value: object) -> Iterator[tuple[str, object]]:
    """The entries of a dictionary, however deep, by their dotted names."""
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{name}.{key}", item
        yield from _entries(f"{name}.{key}", item)


def _with_key(name: str, value: object, key: str, new: object) -> object:
    """The `value` of `name`, with a `new` one for this dotted key, if that is in it."""
    if name == key:
        return new
    if not (isinstance(value, dict) and key.startswith(f"{name}.")):
        return value
    return {own: _with_key(f"{name}.{own}", x, key, new) for own, x in value.items()}


def _capacity(name: str, given: object, is_container: bool) -> float:
    """A capacity, given as itself or as its text. Only a container's may have a fraction."""
    with contextlib.suppress(ValueError):
        size = float(str(given))
        if size > 0 and (is_container or size.is_integer() or size == math.inf):
            return int(size) if size.is_integer() else size
    kind = "a number above 0" if is_container else "a whole number of at least 1"
    raise InputError(f"{name} must be {kind}, or inf, not {brief(given)}.")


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
