"""Follows the processes of a script, and finds out which of them are its customers.

While the script runs, a visit bears the number of the process that made it. Only at the end is it
known who waited for whom, and who never left. Then the visits get the numbers of their customers.
"""

import ast
import dataclasses
import dis
import functools
import inspect
import math
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from types import CodeType
from typing import Any

import numpy as np
import simpy

from procsim.engine.attribute_hooks import on_access
from procsim.engine.context import context_of
from procsim.engine.customers import Customer
from procsim.engine.watching import WatchRecords
from procsim.errors import Message
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.records import ABANDONED, LOST, SERVED, Column, Columns, Layout
from procsim.monitoring.station import StationRecords

# A method with such a name says less than the class of its object does.
_VAGUE = {"run", "process", "life", "live", "lifecycle", "main", "start", "go", "action", "act"}
_VAGUE |= {"behavior", "behaviour", "execute", "simulate", "__call__", "__iter__"}
_SEVERAL = 3  # two processes of one kind are more likely the halves of a job than its customers
_MOST_HELPERS = 50  # of a parent's processes, only so many are still followed once they have ended

# `awaited` is the time at which its parent began to wait for it. `kind` stands for its name.
_PROCESS = Layout(start="d", end="d", awaited="d", number="I", parent="I", kind="I")
_pack = _PROCESS.pack


class _Life(list[Callable[[Any], None]], Customer):
    """What is known of a live process. It is also the process's list of callbacks.

    Whoever waits for a process adds a callback, so that is seen at no cost to the others.
    """

    __slots__ = ("awaited", "children", "kind", "parent", *Customer.__annotations__)
    awaited: float
    children: int
    kind: int
    parent: "_Life"

    def append(self, callback: Callable[[Any], None]) -> None:
        """Add a callback. If it is the parent's, or that of its condition, the parent waits."""
        list.append(self, callback)
        waiter = getattr(callback, "__self__", None)
        if isinstance(waiter, simpy.Event) and self.awaited == math.inf:
            running = waiter.env.active_process if waiter.callbacks is not self.parent else waiter
            if running is not None and running.callbacks is self.parent:
                self.awaited = waiter.env.now


class Processes:
    """The processes of one environment, numbered from 1. Number 0 is the code outside them."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._lives: dict[simpy.Event | None, Any] = {}
        self._outside = self._lives[None] = outside = _Life()
        outside.number = outside.class_id = outside.outcome = 0
        outside.wait, outside.children = 0.0, _MOST_HELPERS
        context_of(env).lives = self._lives
        self._count = 0
        self._rows = bytearray(_pack(env.now, math.inf, math.inf, 0, 0, 0))
        self._awaited_late: dict[int, float] = {}  # those that had ended by then
        self._names: dict[str, int] = {"": 0}
        self._codes: list[CodeType | None] = [None]
        self._kinds: dict[str, int] = {}  # by the generator's qualified name, where that decides
        self._callbacks = (self._ended,)

    @staticmethod
    def following(each: Mapping[simpy.Environment, "Processes"]) -> Callable[..., None]:
        """A `Process.__init__` that also follows the process, if its environment is among these.

        It runs for every customer, so it is kept flat.
        """
        init = simpy.Process.__init__

        def follow(process: simpy.Process, env: simpy.Environment, generator: Any) -> None:
            init(process, env, generator)
            if (self := each.get(env)) is None:
                return
            lives, life = self._lives, _Life(self._callbacks)
            life.parent = parent = lives.get(env.active_process, self._outside)
            parent.children += 1
            life.number = self._count = self._count + 1
            life.entered, life.awaited = env.now, math.inf
            life.children = life.class_id = life.outcome = life.wait = 0
            try:
                life.kind = self._kinds[generator.__qualname__]
            except (KeyError, AttributeError):
                life.kind = self._kind(generator)
            lives[process] = process.callbacks = life

        return follow

    def _kind(self, generator: Any) -> int:
        name = getattr(generator, "__name__", type(generator).__name__)
        frame = getattr(generator, "gi_frame", None)
        is_of_object = name in _VAGUE and frame is not None and "self" in frame.f_locals
        if frame is not None and is_of_object:
            name = type(frame.f_locals["self"]).__name__
        if name not in self._names:
            self._names[name] = len(self._codes)
            self._codes.append(getattr(generator, "gi_code", None))
        if frame is not None and not is_of_object:
            self._kinds[generator.__qualname__] = self._names[name]
        return self._names[name]

    def _ended(self, process: simpy.Event) -> None:
        life = self._lives.pop(process)
        parent, life.parent = life.parent, self._outside  # or a chain would keep all its members
        self._rows += _pack(
            life.entered, self._env.now, life.awaited, life.number, parent.number, life.kind
        )
        if parent.children < _MOST_HELPERS and life.awaited == math.inf:
            # SimPy reads `_ok` when a process waits for one that has ended.
            on_access(process, "_ok", before=functools.partial(self._read, life.number, parent))

    def _read(self, number: int, parent: _Life) -> None:
        if self._lives.get(self._env.active_process) is parent:
            self._awaited_late.setdefault(number, self._env.now)

    def table(self, now: float) -> Columns:
        """A row for each process, in the order of their numbers."""
        rows = self._rows[:]
        for process, x in self._lives.items():
            if process is not None:
                end = now if process.triggered else math.inf
                rows += _pack(x.entered, end, x.awaited, x.number, x.parent.number, x.kind)
        columns = _PROCESS.columns(rows)
        order = np.empty(len(columns["number"]), np.intp)
        order[columns["number"]] = np.arange(len(order))
        table = {name: column[order] for name, column in columns.items()}
        table["awaited"][list(self._awaited_late)] = list(self._awaited_late.values())
        return table | {name: table[name].astype(np.intp) for name in ("parent", "kind")}

    def identify(
        self, watched: Sequence[WatchRecords], now: float
    ) -> tuple[list[WatchRecords], SystemRecords | None, list[str]]:
        """These records with true customers and classes, the customers if any, and the guesses.

        Customers are numbered from 1 in order of arrival. Other users of resources follow them.
        """
        if not watched:
            return [], None, []
        census = _Census(self.table(now), [*self._names], self._codes, watched)
        labelled = [
            dataclasses.replace(one, stations=list(map(census.labelled, one.stations)))
            for one in watched
        ]
        return labelled, census.system(), census.guesses()


class _Census:
    """Who is who. Its arrays have an entry for each process, or for each kind of process."""

    def __init__(
        self,
        table: Columns,
        names: Sequence[str],
        codes: Sequence[CodeType | None],
        watched: Sequence[WatchRecords],
    ) -> None:
        self._names, self._watched = names, watched
        self._start, self._end, self._kind = table["start"], table["end"], table["kind"]
        self._parent = table["parent"]
        self._awaited = self._with_those_to_be_awaited(table["awaited"])
        self._size = size = len(self._kind)
        # To put something into a store is to supply it, so only the first line of each counts.
        self._lines = [one.stations[0].visits for one in watched]
        self._place = np.full(size, -1)  # a resource that it asked for itself
        for place, visits in enumerate(self._lines):
            self._place[visits["customer"]] = place
        self._is_early = ~self._any_of_kind(self._start > self._start[0])
        is_helper = self._awaited < math.inf
        self._owner = self._owners(is_helper)
        loops = self._loops(codes)
        self._sources, started = self._find_sources(loops)
        if len(self._sources):
            is_helper[started] = False
            self._owner = self._owners(is_helper)
        leads = ~is_helper
        self._asks = np.zeros(size, bool)  # itself, or through its helpers
        self._asks[self._owner[self._place >= 0]] = True
        self._is_class = self._any_of_kind(self._asks)
        self._is_class[0] = False
        self._askers = self._is_class.copy()
        self._is_class[self._kind[self._owner[self._sources]]] = False
        some_leave = self._any_of_kind(leads & (self._end < math.inf))
        self._is_class &= some_leave | ~self._any_of_kind(self._owner[loops])
        self._is_class &= ~(self._is_early & np.array([_runs_by_clock(x) for x in codes]))
        self._is_customer = leads & self._is_class[self._kind]
        self._customers = np.flatnonzero(self._is_customer)
        order = np.concatenate([self._customers, np.flatnonzero(~self._is_customer)])
        number = np.empty(size, np.uint32)
        number[order] = np.arange(1, size + 1)
        self._number, self._class = number[self._owner], self._kind[self._owner]

    def _with_those_to_be_awaited(self, awaited: Column) -> Column:
        """If such a parent usually waits for such a child, one that is still there will do so."""
        is_awaited, is_open = awaited < math.inf, self._end[self._parent] == math.inf
        if not is_awaited.any():
            return awaited
        pair = self._kind[self._parent] * len(self._names) + self._kind
        votes = np.bincount(pair, np.where(is_awaited, 1, np.where(is_open, 0, -1)))
        return np.where(~is_awaited & is_open & (votes[pair] > 0), sys.float_info.max, awaited)

    def _any_of_kind(self, chosen: Column) -> Column:
        return np.bincount(self._kind[chosen], minlength=len(self._names)) > 0

    def _owners(self, is_helper: Column) -> Column:
        """The process for which each one works: often itself."""
        owner = np.where(is_helper, self._parent, np.arange(self._size))
        while ((above := owner[owner]) != owner).any():
            owner = above
        return owner

    def _loops(self, codes: Sequence[CodeType | None]) -> Column:
        """Which processes go round: their code has no end, or they were always there and return."""
        loops = np.array([_never_returns(code) for code in codes])[self._kind]
        stays = self._is_early & ~self._any_of_kind(self._end < math.inf)
        for visits in self._lines:
            owners = self._owner[visits["customer"]]
            owners = owners[stays[self._kind[owners]]]
            if len(owners):
                loops |= np.bincount(owners, minlength=self._size) > 1
        return np.asarray(loops)

    def _find_sources(self, loops: Column) -> tuple[Column, Column]:
        """The processes that seem to start customers, and those of these that they wait for."""
        asks = np.zeros(self._size, bool)
        at = np.flatnonzero(self._place >= 0)
        while len(at):  # mark each asker, and those who wait for it
            asks[at] = True
            at = self._parent[at[self._awaited[at] < math.inf]]
        is_loose = self._awaited > self._start  # its parent went on with something else
        many = np.bincount(self._parent[asks & is_loose], minlength=self._size) >= _SEVERAL
        is_early = self._is_early[self._kind]
        is_alone = is_early & (np.bincount(self._kind)[self._kind] == 1)
        suspects = is_alone | (many & (is_early | (self._place < 0)))
        suspects[0] = False
        children = np.flatnonzero(asks & suspects[self._parent])
        family = self._parent[children] * len(self._names) + self._kind[children]
        order = family.argsort(kind="stable")
        sources, started = [], [children[:0]]
        for alike in np.split(children[order], np.flatnonzero(np.diff(family[order])) + 1):
            if len(alike) < _SEVERAL:
                continue
            parent, times = self._parent[alike[0]], self._start[alike[is_loose[alike]]]
            is_source = len(set(times.tolist())) >= _SEVERAL
            if is_alone[parent] and not is_source:  # it starts them all at once, or one by one
                only_waits = self._place[parent] < 0 and not loops[parent]
                is_source = len(times) >= _SEVERAL or (
                    only_waits and not np.ptp(self._place[alike])
                )
            if is_source:
                sources.append(parent)
                started.append(alike)
        return np.array(sources, np.intp), np.concatenate(started)

    def _classes(self, kinds: Column) -> tuple[Column, tuple[str, ...]]:
        """The kinds as class numbers, and the names of just those classes."""
        present = np.bincount(kinds, minlength=1) > 0
        present[0] = True
        names = [self._names[kind] for kind in np.flatnonzero(present)[1:]]
        return (present.cumsum() - 1).astype(np.uint16)[kinds], ("customer", *names)

    def labelled(self, station: StationRecords) -> StationRecords:
        """A station's records, with the customer and the class of each visit."""
        process = station.visits["customer"].astype(np.intp)
        class_id, classes = self._classes(self._class[process])
        # Each request from outside any process stands alone.
        number = np.where(process, self._number[process], self._size + station.visits["sequence"])
        visits = {**station.visits, "customer": number, "class_id": class_id}
        return dataclasses.replace(station, visits=visits, classes=classes)

    def system(self) -> SystemRecords | None:
        """A row for each customer. None if there is none."""
        if not len(rows := self._customers):
            return None
        visits = {
            name: np.concatenate([line[name] for line in self._lines])
            for name in ("customer", "arrival", "start", "end", "wait", "outcome", "sequence")
        }
        owner = self._owner[visits["customer"]]
        left, start = self._end[owner], visits["start"]
        # One who leaves without cancelling its request has given up too.
        forgotten = (start > left) & (visits["end"] > left)
        wait = np.where(forgotten, np.maximum(left - visits["arrival"], 0), visits["wait"])
        failed = forgotten | (visits["outcome"] == ABANDONED)
        if outraced := [number for one in self._watched for number in one.outraced]:
            failed &= ~np.isin(visits["sequence"], outraced)
        outcome = np.where(self._asks | (self._end == math.inf), SERVED, LOST).astype(np.uint8)
        if failed.any():  # it counts unless a service began after it
            when = np.where(failed, np.minimum(visits["end"], left), start)
            told = np.flatnonzero(failed | ((start < math.inf) & (start <= left)))
            told = told[np.lexsort((visits["sequence"][told], when[told], owner[told]))]
            last = told[np.append(np.diff(owner[told]) != 0, True)]
            outcome[owner[last[failed[last] & (left[last] < math.inf)]]] = ABANDONED
        class_id, classes = self._classes(self._kind[rows])
        columns = {
            "arrival": self._start[rows],
            "end": self._end[rows],
            "wait": np.bincount(owner, wait, self._size)[rows],
            "class_id": class_id,
            "outcome": outcome[rows],
        }
        return SystemRecords(columns, classes)

    def guesses(self) -> list[str]:
        """Warnings of what the `system` metrics assume, where the script leaves room for doubt."""
        found: list[str] = []

        def say(kinds: Column, text: str) -> None:
            found.extend(text.format(self._names[kind]) for kind in np.flatnonzero(kinds).tolist())

        if len(self._customers):
            say(
                self._askers & ~self._is_class,
                "The process {} seems to go on for ever, or to be a source. So it is no customer: "
                "the system metrics leave it out, and those of a resource include it.",
            )
        say(
            self._any_of_kind(self._is_customer & ~self._asks & (self._end < math.inf)),
            "A process {} that ends without any request is taken to have balked, and counts in "
            "system.lost.",
        )
        by_customer = self._is_customer[self._owner[self._parent]]
        other_kind = self._class[self._parent] != self._kind
        say(
            self._any_of_kind(self._is_customer & by_customer & other_kind),
            "A customer starts {} and does not wait for it, so that counts as another customer. "
            "Read the system metrics of each class.",
        )
        say(
            self._come_later(),
            "Every {} starts at the beginning, and first asks for a resource later. Its time in "
            "the system includes that delay, even if the script means it as the time to arrive.",
        )
        return [Message("customers_guessed", text) for text in found]

    def _come_later(self) -> Column:
        """The classes whose members all start at once, and make their first requests apart."""
        suspects = self._is_class & self._is_early & (np.bincount(self._kind) > 1)
        if not suspects.any():
            return np.asarray(suspects)
        first = np.full(self._size, math.inf)
        for visits in self._lines:
            np.minimum.at(first, self._owner[visits["customer"]], visits["arrival"])
        return np.asarray(suspects & self._any_of_kind(self._asks & (first > self._start)))


@functools.lru_cache(maxsize=256)
def _never_returns(code: CodeType | None) -> bool:
    """Whether a generator has no way to its end, as after `while True` with no `break`."""
    if code is None:
        return False
    return not any(x.opname in ("RETURN_VALUE", "RETURN_CONST") for x in dis.get_instructions(code))


@functools.lru_cache(maxsize=256)
def _runs_by_clock(code: CodeType | None) -> bool:
    """Whether a generator's main loop is like `while env.now < END`, with no other way out."""
    try:
        function: Any = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]  # type: ignore[arg-type]
        loops = [node for node in function.body if isinstance(node, ast.While)]
    except (OSError, TypeError, SyntaxError, AttributeError, IndexError):
        return False
    return any(
        isinstance(loop.test, ast.Compare)
        and any(getattr(node, "attr", None) == "now" for node in ast.walk(loop.test))
        and not any(isinstance(node, ast.Break | ast.Return) for node in ast.walk(loop))
        for loop in loops
    )
