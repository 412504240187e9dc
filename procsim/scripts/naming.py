"""Names a script's resources as the script itself does."""

import ast
import functools
import itertools
import linecache
import os
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType, FrameType

_LIBRARIES = ("simpy", "procsim")  # by name: an installed procsim has scripts in its own folder
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)

Call = tuple[str, int | None, int | None]  # the file, line and column at which a call ends


@dataclass(eq=False)
class Origin:
    """Where a resource was made, and what the script calls it."""

    resource: object
    frames: list[FrameType]  # the script's, the innermost first. They keep their variables.
    place: str  # file and line
    assigned: str | None  # `desk`, for `desk = Resource(..)` or `self.desk = Resource(..)`
    in_loop: bool
    item: str | None = None  # its name in a list or a dictionary
    held_as: str | None = None  # any other variable that holds it

    @classmethod
    def of(cls, resource: object) -> "Origin":
        """The origin of the resource that is being made now."""
        frames, frame = [], sys._getframe().f_back  # noqa: SLF001
        while frame is not None:
            code = frame.f_code
            is_its_own = code.co_name == "__init__" and any(
                value is resource for value in itertools.islice(frame.f_locals.values(), 1)
            )
            package = str(frame.f_globals.get("__name__")).partition(".")[0]
            if not (is_its_own or package in _LIBRARIES):
                frames.append(frame)
                if code.co_name == "<module>":
                    break
            frame = frame.f_back
        first = frames[0]
        place = f"{os.path.basename(first.f_code.co_filename)}:{first.f_lineno}"
        found = (_assignment(frame.f_code, frame.f_lasti) for frame in frames)
        return cls(resource, frames, place, *next(filter(None, found), (None, False)))

    def calls(self) -> tuple[Call, ...]:
        """The calls that are making it. Ask at once, since the frames move on."""
        return tuple(_call(frame.f_code, frame.f_lasti) for frame in self.frames)


def _call(code: CodeType, instruction: int) -> Call:
    _, line, _, column = next(itertools.islice(code.co_positions(), instruction // 2, None))
    return code.co_filename, line, column


@functools.lru_cache(maxsize=1024)
def _assignment(code: CodeType, instruction: int) -> tuple[str | None, bool] | None:
    """The name that gets the result of the call at this instruction, and whether in a loop.

    None if the result is returned, so that the caller names it.
    """
    _, line, column = _call(code, instruction)
    linecache.checkcache(code.co_filename)
    nodes: list[tuple[ast.AST, bool]] = [
        (ast.parse("".join(linecache.getlines(code.co_filename))), False)
    ]
    for node, in_loop in nodes:
        if isinstance(call := getattr(node, "value", None), ast.Call) and (
            (call.end_lineno, call.end_col_offset) == (line, column)
        ):
            if isinstance(node, ast.Return):
                return None
            target = (
                node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", node)
            )
            found = (getattr(target, key, None) for key in ("id", "attr", "arg"))  # or a keyword
            return next(filter(None, found), None), in_loop
        inside = isinstance(node, ast.For | ast.While) or (
            in_loop and not isinstance(node, _SCOPES)
        )
        nodes += [(child, inside) for child in ast.iter_child_nodes(node)]
    return None, False


def look_up(origins: Sequence[Origin]) -> None:
    """Find the lists, dictionaries and variables that hold these resources now."""
    wanted = {id(origin.resource): origin for origin in origins}
    frames = dict.fromkeys(frame for origin in origins for frame in origin.frames)
    for frame in frames:
        for name, value in _variables(frame):
            if origin := wanted.get(id(value)):
                origin.held_as = origin.held_as or name
            for label, item in _items(name, value, depth=2):
                if origin := wanted.get(id(item)):
                    origin.item = origin.item or label


def _variables(frame: FrameType) -> Iterator[tuple[str, object]]:
    """A frame's variables, and the attributes of the script's own objects among them."""
    for name, value in list(frame.f_locals.items()):
        if name.isidentifier() and not name.startswith("__"):
            yield name, value
            if type(value).__module__ in ("__main__", frame.f_globals.get("__name__")):
                yield from getattr(value, "__dict__", {}).items()


def _items(name: str, value: object, depth: int) -> Iterator[tuple[str, object]]:
    if not isinstance(value, list | tuple | dict):
        return
    pairs = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in itertools.islice(pairs, 2000):  # a list of waits may be very long
        if isinstance(item, float):
            break
        label = key if isinstance(key, str) and key else f"{name}[{key}]"
        yield label, item
        if depth > 1:
            yield from _items(label, item, depth - 1)


def names(origins: Sequence[Origin], taken: Mapping[str, object]) -> list[str]:
    """A name of its own for each resource of one environment. Equal ones are numbered from 0."""
    uses = Counter(origin.assigned for origin in origins)

    def best(origin: Origin) -> str:
        if origin.assigned and uses[origin.assigned] == 1 and not origin.in_loop:
            return origin.assigned
        return origin.item or origin.assigned or origin.held_as or origin.place

    found = list(map(best, origins))
    counts, places = Counter([*found, *taken, "system"]), Counter[str]()
    for index, name in enumerate(found):
        if counts[name] > 1:
            found[index] = f"{name}[{places[name]}]"
            places[name] += 1
    return found
