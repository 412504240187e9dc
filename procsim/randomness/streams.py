"""Named streams: draws that depend only on the seed, the replication and the name."""

import functools
import hashlib
import itertools
import math
import operator
import sys
from collections.abc import Iterator, Mapping
from typing import NoReturn, Self

import numpy as np

from procsim.errors import InputError, at, unknown
from procsim.randomness import parsing
from procsim.randomness.distributions import Distribution, Floats, Whole
from procsim.randomness.scales import Scales
from procsim.randomness.tables import Sequence, Uniforms

_NO_SCALES = Scales()


class Exhausted(InputError):
    """A replayed sequence has no value left."""


def _generator(key: str) -> np.random.Generator:
    """The generator whose seed is the hash of this key, read as one whole number."""
    digest = hashlib.sha256(key.encode(errors="replace")).digest()
    # These are the words that numpy would cut that number into, which takes it twice as long.
    words = np.frombuffer(digest, ">u4")[::-1].astype(np.uint32)
    return np.random.Generator(np.random.PCG64(words if words[-1] else int.from_bytes(digest)))


class Blocks:
    """A stream's values, many at a time. How they are cut into blocks does not change them.

    Args:
        name: The stream's name.
        distribution: What it draws from.
        seed: The seed of the study.
        replication: The number of the run.
        mirror: Use 1 − u for each uniform number u, for an antithetic run.
    """

    def __init__(
        self, name: str, distribution: Distribution, seed: int, replication: int, mirror: bool
    ):
        self.name, self.distribution = name, distribution
        self._mirror = mirror
        self.taken = 0
        self._generator = _generator(f"{seed} {replication} {name}")
        self._fault: float | None = None

    def take(self, count: int) -> Floats:
        """The next values. Fewer than `count` means that the draw after them would `fail`."""
        if self._fault is not None:
            return np.empty(0)
        if isinstance(self.distribution, Sequence):
            values = self.distribution.values[self.taken : self.taken + count]
        else:
            u = self._generator.random(count)
            values = self.distribution.ppf(1 - u if self._mirror else u)
            least = -sys.float_info.max if self.distribution.low < 0 else 0
            if count and not (values.min() >= least and values.max() < math.inf):
                first = int(np.argmin((values >= least) & (values < math.inf)))
                self._fault, values = float(values[first]), values[:first]
        self.taken += len(values)
        return values

    def fail(self) -> NoReturn:
        """Raise the error that says why `take` gave too few values."""
        if self._fault is None:
            raise Exhausted(
                f"The sequence for stream {self.name!r} ran out after {self.taken} values. "
                "Give it more, or stop the run sooner."
            )
        raise InputError(
            f"Stream {self.name!r} drew {self._fault} from {self.distribution}. "
            "Use a distribution whose values are finite and 0 or more."
        )


# Looking them up is several times as fast as making each.
_SMALL = np.array([Whole(number) for number in range(1024)], dtype=object)


def _listed(values: Floats, number_type: type) -> list[float]:
    """The values as Python's numbers of this type."""
    if number_type is float:
        return values.tolist()  # type: ignore[no-any-return]
    if number_type is Whole and values.min() >= 0 and values.max() < len(_SMALL):
        return _SMALL[values.astype(int)].tolist()  # type: ignore[no-any-return]
    return list(map(number_type, values.tolist()))


class _Draws:
    """Hands out blocks as lists of numbers, and knows how much of them has been used."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.earlier = 0.0
        self.first = math.nan
        self.values = np.empty(0)
        self.unused: Iterator[float] = iter(())

    def surplus(self) -> float:
        if not len(self.values):
            return self.earlier
        used = self.values[: len(self.values) - operator.length_hint(self.unused)]
        return self.earlier + float((used - self.blocks.distribution.mean).sum())

    def __iter__(self) -> Iterator[Iterator[float]]:
        size = 128  # short runs should not pay for long blocks
        while len(values := self.blocks.take(size)):
            listed = _listed(values, self.blocks.distribution.number_type)
            self.earlier, self.values, self.unused = self.surplus(), values, iter(listed)
            self.first = values[0] if math.isnan(self.first) else self.first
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
        stream.name, stream.distribution, stream._draws = blocks.name, blocks.distribution, draws
        return stream

    def surplus(self) -> float:
        """The sum of the draws so far, less the sum that their distribution's mean predicts.

        :meta private:
        """
        return self._draws.surplus()

    def has_given(self, count: int, first: float, rounding: float) -> bool:
        """Whether it has given `count` values, the first of them within `rounding` of `first`.

        :meta private:
        """
        draws = self._draws
        used = draws.blocks.taken - operator.length_hint(draws.unused)
        return used == count and abs(draws.first - first) <= rounding

    def __repr__(self) -> str:
        return f"Stream({self.name!r}, {self.distribution})"


class Streams:
    """The streams of one replication, with any given numbers in place of random ones.

    Args:
        seed: The seed of the study.
        replication: The number of the run.
        replay: What to use in place of random draws, by the name of the stream.
        mirror: Use 1 − u for each uniform number u, for an antithetic run.
    """

    def __init__(
        self,
        seed: int,
        replication: int,
        replay: Mapping[str, Distribution | Uniforms],
        mirror: bool = False,
    ) -> None:
        self._seed, self._replication, self._mirror = seed, replication, mirror
        self._replay = replay
        self._declared: dict[str, Distribution] = {}
        self._blocks: dict[str, Blocks] = {}
        self.made: dict[str, Stream] = {}
        self.scales = _NO_SCALES  # a model that has some sets them before its first stream
        # The templates note what they use a stream for, which shows what a scale can reach.
        self.sources: dict[str, str] = {}  # each source that has a rate, with its stream's name
        self.choices: set[str] = set()  # the streams that draw no times

    def blocks(self, name: str, given: object, signed: bool = False) -> Blocks:
        """The blocks of the stream `name`. `given` is its distribution, the same at every call."""
        if isinstance(given, Distribution) and given.low >= 0 and not signed:
            distribution = given
        else:
            with at(f"Stream {name!r}"):
                distribution = parsing.signed(given) if signed else parsing.distribution(given)
                if not signed:
                    distribution.refuse_negative()
        first = self._declared.setdefault(name, distribution)
        if first is not distribution and first != distribution:
            raise InputError(
                f"Two streams are named {name!r}, with different distributions. Give each its "
                "own name."
            )
        if name not in self._blocks:
            replayed = self._replay.get(name, distribution)
            distribution = (
                Sequence(distribution.ppf(replayed.u), signed=signed)
                if isinstance(replayed, Uniforms)
                else replayed
            )
            if self.scales:
                distribution *= self.scales.factor(name)
            if not signed:
                distribution.refuse_negative()
            self._blocks[name] = Blocks(
                name, distribution, self._seed, self._replication, self._mirror
            )
        return self._blocks[name]

    def stream(self, name: str, given: object, signed: bool = False) -> Stream:
        """The stream `name`, of the distribution `given`. Asking again continues that stream."""
        blocks = self.blocks(name, given, signed)
        if name not in self.made:
            self.made[name] = Stream(blocks)
        return self.made[name]

    def check_replay(self) -> None:
        """Raise `InputError` if values were given for a stream that the model never made."""
        for name in self._replay:
            if name not in self._blocks:
                raise unknown("stream to replay", name, self._blocks)

    def replayed(self) -> bool:
        """Whether given numbers took the place of everything that would have been random."""
        declared = [blocks.distribution for blocks in self._blocks.values()]
        drawn = [blocks.distribution for blocks in self._blocks.values() if blocks.taken]
        return any(isinstance(distribution, Sequence) for distribution in declared) and all(
            isinstance(distribution, Sequence) or distribution.sd == 0 for distribution in drawn
        )

    def surplus(self) -> dict[str, float]:
        """Each random stream's draws less their mean, summed. By Wald's identity it averages 0.

        One with an infinite sd is left out, since no regression on it has a valid interval.
        """
        return {
            name: stream.surplus()
            for name, stream in self.made.items()
            if not isinstance(stream.distribution, Sequence)
            and 0 < stream.distribution.sd < math.inf
        }

    def drawn(self, count: int, first: float, rounding: float) -> Distribution | None:
        """The distribution of the stream that has given `count` values, starting with `first`."""
        for stream in self.made.values():
            if stream.has_given(count, first, rounding):
                return stream.distribution
        return None
