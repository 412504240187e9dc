"""Named streams: draws that depend only on the seed, the replication and the name."""

import functools
import hashlib
import itertools
import math
import operator
from collections.abc import Iterator
from typing import NoReturn, Self

import numpy as np

from procsim.errors import InputError
from procsim.randomness.distributions import Distribution, Floats
from procsim.randomness.tables import Sequence


class Exhausted(InputError):
    """A replayed sequence has no value left."""


class Blocks:
    """A stream's values, many at a time. How they are cut into blocks does not change them."""

    def __init__(self, name: str, law: Distribution, seed: int, replication: int, mirror: bool):
        self.name, self.law = name, law
        self._mirror = mirror
        self._taken = 0
        self._key = hashlib.sha256(f"{seed} {replication} {name}".encode(errors="replace"))
        self._generator = np.random.Generator(np.random.PCG64(int(self._key.hexdigest(), 16)))
        self._fault: float | None = None

    def take(self, count: int) -> Floats:
        """The next values. Fewer than `count` means that the draw after them would `fail`."""
        if self._fault is not None:
            return np.empty(0)
        if isinstance(self.law, Sequence):
            values = self.law.values[self._taken : self._taken + count]
        else:
            u = self._generator.random(count)
            values = self.law.ppf(1 - u if self._mirror else u)
            if count and not (values.min() >= 0 and values.max() < math.inf):
                first = int(np.argmin((values >= 0) & (values < math.inf)))
                self._fault, values = float(values[first]), values[:first]
        self._taken += len(values)
        return values

    def fail(self) -> NoReturn:
        if self._fault is None:
            raise Exhausted(
                f"The sequence for stream {self.name!r} ran out after {self._taken} values. "
                "Give it more, or stop the run sooner."
            )
        raise InputError(
            f"Stream {self.name!r} drew {self._fault} from {self.law}. "
            "Use a distribution whose values are finite and 0 or more."
        )


class _Draws:
    """Hands out blocks as lists of floats, and knows how much of them has been used."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.earlier = 0.0
        self.values = np.empty(0)
        self.unused: Iterator[float] = iter(())

    def surplus(self) -> float:
        used = self.values[: len(self.values) - operator.length_hint(self.unused)]
        return self.earlier + float((used - self.blocks.law.mean).sum())

    def __iter__(self) -> Iterator[Iterator[float]]:
        size = 128  # short runs should not pay for long blocks
        while len(values := self.blocks.take(size)):
            self.earlier, self.values, self.unused = self.surplus(), values, iter(values.tolist())
            yield self.unused
            size = min(2 * size, 8192)
        yield iter(self.blocks.fail, None)


class Stream(functools.partial[float]):
    """Call it for the next draw. `Simulation.stream` makes them.

    It is a `partial` of `next`, so that a draw runs no Python code.
    """

    name: str
    distribution: Distribution
    _draws: _Draws

    def __new__(cls, blocks: Blocks) -> Self:
        draws = _Draws(blocks)
        stream = super().__new__(cls, next, itertools.chain.from_iterable(draws))
        stream.name, stream.distribution, stream._draws = blocks.name, blocks.law, draws
        return stream

    def __repr__(self) -> str:
        return f"Stream({self.name!r}, {self.distribution})"


def surplus(stream: Stream) -> float:
    """The sum of the draws so far less their mean. Its expectation is 0 (Wald's identity)."""
    return stream._draws.surplus()
