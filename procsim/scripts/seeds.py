"""Mixes the study's seed and the replication's number into every seed that a script sets or omits.

One seed of the script's always becomes one new seed. So generators that the script seeds alike
stay alike, and scenarios share their random numbers as far as the script allows.
"""

import contextlib
import hashlib
import numbers
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from procsim.scripts.patching import Patches

_MADE = (np.random.SeedSequence, np.random.BitGenerator, np.random.Generator, np.random.RandomState)
_CLASSES = ("SeedSequence", "RandomState", "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class _Mixer:
    def __init__(self, seed: int, replication: int) -> None:
        self._prefix = f"{seed} {replication}"
        self._unseeded: Counter[str] = Counter()

    def mix(self, seed: object) -> int:
        """The seed to use in place of this one."""
        if seed is None:
            # They are counted for each module, since a library may make one only the first time.
            frame = sys._getframe()  # noqa: SLF001
            while frame.f_back and frame.f_globals.get("__name__") in (__name__, "random"):
                frame = frame.f_back
            self._unseeded[module := str(frame.f_globals.get("__name__"))] += 1
            seed = f"number {self._unseeded[module]} of {module}"
        elif isinstance(seed, numbers.Integral):
            seed = int(seed)
        elif isinstance(seed, np.ndarray | list | tuple):
            seed = np.asarray(seed).tolist()
        key = f"{self._prefix} {seed!r}".encode(errors="replace")
        return int.from_bytes(hashlib.sha256(key).digest()[:16])


_active: list[_Mixer] = []  # a library that keeps one of the stand-ins finds it empty afterwards


def _mixed(seed: object) -> Any:
    return _active[-1].mix(seed) if _active and not isinstance(seed, _MADE) else seed


def _as_words(seed: object) -> Any:
    """numpy's older generator takes a long seed only as 32-bit words."""
    mixed = _mixed(seed)
    return seed if mixed is seed else np.frombuffer(mixed.to_bytes(16), ">u4").astype(np.uint32)


def _stand_in(real: type, mix: Callable[[object], Any]) -> type:
    """A subclass that mixes its seed. numpy's own classes cannot be changed."""
    keyword = "entropy" if real is np.random.SeedSequence else "seed"

    class SameInstances(type(real)):  # type: ignore[misc]
        def __instancecheck__(cls, instance: object) -> bool:
            return isinstance(instance, real)

    def init(self: object, *args: object, **options: object) -> None:
        if options.get("key") is not None:  # Philox's other way to be seeded
            options["key"] = mix(options["key"])
        else:
            args = mix(args[0] if args else options.pop(keyword, None)), *args[1:]
        real.__init__(self, *args, **options)  # type: ignore[misc]

    members: dict[str, object] = {"__init__": init, "__module__": real.__module__}
    if real is np.random.RandomState:
        members["seed"] = lambda self, seed=None: real.seed(self, mix(seed))
    return SameInstances(real.__name__, (real,), members)


_python_seed, _global_seed = random.Random.seed, random.seed
_numpy_seed, _default_rng = np.random.seed, np.random.default_rng
_NUMPY = {
    name: _stand_in(getattr(np.random, name), _as_words if name == "RandomState" else _mixed)
    for name in _CLASSES
} | {
    "seed": lambda seed=None: _numpy_seed(_as_words(seed)),
    "default_rng": lambda seed=None: _default_rng(_mixed(seed)),
}


@contextlib.contextmanager
def own_generators(seed: int | None, replication: int) -> Iterator[None]:
    """Mix the seeds meanwhile, unless `seed` is None. The global generators are left as found."""
    with Patches() as patches:
        patches.callback(random.setstate, random.getstate())
        patches.callback(np.random.set_state, np.random.get_state(legacy=False))
        if seed is not None:
            _active.append(_Mixer(seed, replication))
            patches.callback(_active.pop)
            patches.set(random.Random, "seed", _seed_python)
            patches.set(random, "seed", lambda a=None, version=2: _global_seed(_mixed(a), version))
            for name, stand_in in _NUMPY.items():
                patches.set(np.random, name, stand_in)
            _global_seed(_mixed("random"))
            _numpy_seed(_as_words("numpy"))
        yield


def _seed_python(self: random.Random, a: object = None, version: int = 2) -> None:
    _python_seed(self, _mixed(a), version)
