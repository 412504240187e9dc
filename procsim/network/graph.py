"""Which names lead to which, by any number of links."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

import numpy as np

from procsim.randomness.distributions import Floats


class Graph:
    """Names with one-way links. `following` gives, for every name, those that it leads to.

    >>> Graph({"a": ["b"], "b": ["c"], "c": []}).reachable(["b"])
    ['b', 'c']
    """

    def __init__(self, following: Mapping[str, Collection[str]]) -> None:
        self._following, self._names = following, list(following)
        self._numbers = numbers = {name: number for number, name in enumerate(following)}
        self._heads = np.array([numbers[x] for heads in following.values() for x in heads], int)
        self._bounds = np.cumsum([0, *map(len, following.values())])
        self._found: dict[tuple[str, ...], list[str]] = {}  # many classes start at one place

    def reachable(self, starts: Iterable[str]) -> list[str]:
        """These names and all that they lead to, each once, the nearest first."""
        key = tuple(dict.fromkeys(starts))
        if key not in self._found:
            self._found[key] = self._search(key)
        return list(self._found[key])

    def reversed(self) -> "Graph":
        """The same names, with every link turned round."""
        before: dict[str, list[str]] = {name: [] for name in self._following}
        for tail, heads in self._following.items():
            for head in heads:
                before[head].append(tail)
        return Graph(before)

    def _search(self, starts: tuple[str, ...]) -> list[str]:
        if not any(self._following[name] for name in starts):
            return list(starts)  # most models end here, and are spared a slow import
        from scipy.sparse import csgraph, csr_array

        # The search has one start, so add a node that leads to all of ours.
        root = len(self._names)
        heads = np.concatenate([self._heads, [self._numbers[x] for x in starts]], dtype=np.int32)
        bounds = np.append(self._bounds, len(heads)).astype(np.int32)
        links = csr_array((np.ones(len(heads)), heads, bounds), shape=(root + 1, root + 1))
        order = csgraph.breadth_first_order(links, root, return_predecessors=False)
        return [self._names[number] for number in order[1:].tolist()]


class Chain:
    """A Markov chain: `chances` gives, for every name, the chance of each next. The rest leave.

    >>> Chain({"a": {"a": 0.5}}).passes(["a"])
    {'a': 2.0}
    """

    def __init__(self, chances: Mapping[str, Mapping[str, float]]) -> None:
        self.chances, self.forward = chances, Graph(chances)

    @cached_property
    def backward(self) -> Graph:
        """Which names can come before which."""
        return self.forward.reversed()

    @cached_property
    def open(self) -> dict[str, int]:
        """The names from which there is a way out, each with a number."""
        exits = [name for name, x in self.chances.items() if sum(x.values()) < 1 - 1e-12]
        found = set(self.backward.reachable(exits))
        return {name: row for row, name in enumerate(x for x in self.chances if x in found)}

    def passes(self, starts: Collection[str]) -> dict[str, float]:
        """The mean number of visits to each name, from one of these equally likely open starts."""
        if not starts:
            return {}
        counts = self._passes[[self.open[name] for name in starts]].mean(axis=0).tolist()
        return {name: counts[self.open[name]] for name in self.forward.reachable(starts)}

    @cached_property
    def _passes(self) -> Floats:
        """From each open name (a row), the mean number of visits to each (a column)."""
        moves = np.zeros((len(self.open), len(self.open)))
        for name, row in self.open.items():
            for following, share in self.chances[name].items():
                if following in self.open:
                    moves[row, self.open[following]] = share
        return np.asarray(np.linalg.inv(np.eye(len(moves)) - moves), float)
