"""Mixes the study's seed and the replication's number into every seed that a script sets or omits.

One seed of the script's always becomes one new seed. So generators that the script seeds alike
stay alike, and scenarios share their random numbers as far as the script allows.
"""

import contextlib
import functools
import hashlib
import numbers
import random
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import numpy as np

from procsim.scripts.surroundings import Patches

_own: set[threading.Thread] = set()  # the one that runs the script, and those that it starts
_SPARE, _NUMPY_SPARE = random.Random(), np.random.RandomState()
_NUMPY_NAMES = [name for name in np.random.__all__ if hasattr(_NUMPY_SPARE, name)]


def _in_script() -> bool:
    """Whether this thread works for the script."""
    return threading.current_thread() in _own


def _mark_own(patches: Patches) -> None:
    """Take this thread, and any that it starts, as the script's."""
    start = threading.Thread.start

    def start_marked(thread: threading.Thread) -> None:
        if _in_script():
            _own.add(thread)
        start(thread)

    patches.callback(_own.intersection_update, set(_own))
    _own.add(threading.current_thread())
    patches.set(threading.Thread, "start", start_marked)


def _divert_others(patches: Patches) -> None:
    """If there are other threads, let them draw from spare generators.

    On a Dask worker, the worker's own threads draw from `random`. Each draw would take a number
    from the script, at a moment that differs from run to run.
    """
    if threading.active_count() == 1:
        return
    # All of Python's distributions call these two methods, so this also diverts a function that
    # was imported by name.
    shared = vars(random)["_inst"]
    for name in ("random", "getrandbits"):
        patches.callback(vars(shared).pop, name, None)
        setattr(shared, name, _by_thread(getattr(shared, name), getattr(_SPARE, name)))
    for module, spare, names in (
        (random, _SPARE, ("random", "getrandbits", "gauss", "seed", "setstate")),
        (np.random, _NUMPY_SPARE, _NUMPY_NAMES),
    ):
        for name in names:
            patches.set(module, name, _by_thread(getattr(module, name), getattr(spare, name)))


def _by_thread(real: Callable[..., object], spare: Callable[..., object]) -> Callable[..., object]:
    def call(*args: object, **options: object) -> object:
        # A library that was imported during a run may keep this function after it.
        return (spare if _own and not _in_script() else real)(*args, **options)

    return call


_MADE = (np.random.SeedSequence, np.random.BitGenerator, np.random.Generator, np.random.RandomState)
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class _Mixer:
    def __init__(self, seed: int, replication: int) -> None:
        self._prefix = f"{seed} {replication}"
        self._unseeded: Counter[str] = Counter()
        self._results: set[int] = set()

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
            if seed in self._results:  # the script read it from a generator, to make that again
                return seed
        elif isinstance(seed, np.ndarray | list | tuple):
            seed = np.asarray(seed).tolist()
        self._results.add(mixed := self.digest(seed))
        return mixed

    def digest(self, seed: object) -> int:
        """128 bits that depend on this seed, the study's seed and the replication."""
        key = f"{self._prefix} {seed!r}".encode(errors="replace")
        return int.from_bytes(hashlib.sha256(key).digest()[:16])


_active: list[_Mixer] = []


def _mixer() -> _Mixer | None:
    """None in other threads, and for a library that keeps a stand-in after the run."""
    return _active[-1] if _active and _in_script() else None


def _mixed(seed: object) -> Any:
    mixer = _mixer()
    return mixer.mix(seed) if mixer and not isinstance(seed, _MADE) else seed


def _as_words(seed: object) -> Any:
    """numpy's older generator takes a long seed only as 32-bit words."""
    if not _mixer() or isinstance(seed, _MADE):
        return seed
    return np.frombuffer(_mixed(seed).to_bytes(16), ">u4").astype(np.uint32)


def _stand_in(real: type, **members: object) -> type:
    """A subclass that passes for numpy's class, which cannot be changed."""

    class SameInstances(type(real)):  # type: ignore[misc]
        def __instancecheck__(cls, instance: object) -> bool:
            return isinstance(instance, real)

    # pickle finds a class by its module and name: this one during a run, and numpy's after it.
    return SameInstances(real.__name__, (real,), members | {"__module__": "numpy.random"})


def _bit_generator(real: Any) -> type:
    def init(self: object, seed: object = None, *args: object, **options: object) -> None:
        if options.get("key") is not None:  # Philox's other way to be seeded
            options["key"] = _mixed(options["key"])
        else:
            seed = _mixed(seed)
        real.__init__(self, seed, *args, **options)

    return _stand_in(real, __init__=init)


def _random_state(real: Any) -> type:
    def reduce(self: Any) -> tuple[object, ...]:
        """numpy would make the copy of its own class, whose `seed` does not mix."""
        _, arguments, state = real.__reduce__(self)
        return type(self), arguments, state

    return _stand_in(
        real,
        __init__=lambda self, seed=None: real.__init__(self, _as_words(seed)),
        seed=lambda self, seed=None: real.seed(self, _as_words(seed)),
        __reduce__=reduce,
    )


def _seed_sequence(real: Any) -> type:
    """It shows the script the entropy that it was given, and works with the mixed one."""

    def init(self: Any, entropy: object = None, *, spawn_key: Any = (), **options: int) -> None:
        mixed, spawn_key = _mixed(entropy), tuple(spawn_key)
        self.given = mixed if entropy is None else entropy
        if mixer := _mixer():
            for _ in spawn_key:  # once more for each generation, as in the released numbers
                mixed = mixer.digest(mixed)
        real.__init__(self, mixed, spawn_key=spawn_key, **options)

    def entropy(self: Any) -> object:
        return real.entropy.__get__(self) if self.given is None else self.given

    def spawn(self: Any, n_children: int) -> list[object]:
        return [
            type(self)(self.entropy, spawn_key=child.spawn_key, pool_size=self.pool_size)
            for child in real.spawn(self, n_children)
        ]

    def reduce(self: Any) -> tuple[object, ...]:
        return functools.partial(self.__class__, **self.state), ()

    return _stand_in(real, __init__=init, entropy=property(entropy), spawn=spawn, __reduce__=reduce)


_python_seed, _global_seed = random.Random.seed, random.seed
_numpy_seed, _default_rng = np.random.seed, np.random.default_rng


def _seed_python(self: random.Random, a: object = None, version: int = 2) -> None:
    _python_seed(self, _mixed(a), version)


#: What takes the place of each function or class that takes a seed, by the `id` of that.
_STAND_INS: dict[int, Callable[..., object]] = {
    id(_global_seed): lambda a=None, version=2: _global_seed(_mixed(a), version),
    id(_numpy_seed): lambda seed=None: _numpy_seed(_as_words(seed)),
    id(_default_rng): lambda seed=None: _default_rng(_mixed(seed)),
    id(np.random.RandomState): _random_state(np.random.RandomState),
    id(np.random.SeedSequence): _seed_sequence(np.random.SeedSequence),
    **{
        id(real): _bit_generator(real)
        for real in (getattr(np.random, name) for name in _BIT_GENERATORS)
    },
}
_searched: set[str] = {__name__}
_aliases: list[tuple[ModuleType, str]] = []


def _find_aliases() -> None:
    """Note every name that a module has for one of them, such as `pylab.seed`."""
    for name in sys.modules.keys() - _searched:
        _searched.add(name)
        if not issubclass(type(module := sys.modules.get(name)), ModuleType):
            continue
        known = dict(object.__getattribute__(module, "__dict__"))  # a lazy module stays unloaded
        if name.startswith("numpy.random."):
            # numpy's own code, and pickle, need the real ones under the other names there.
            known = {key: known.get(key) for key in ("seed", "default_rng", "RandomState")}
        _aliases.extend((module, key) for key, x in known.items() if id(x) in _STAND_INS)  # type: ignore[misc]


@contextlib.contextmanager
def own_generators(seed: int | None, replication: int, *, compiled: bool) -> Iterator[None]:
    """Mix the seeds meanwhile, unless `seed` is None. The global generators are left as found.

    Other threads are kept from them, unless the script is `compiled` by numba, which knows only
    the real functions.
    """
    with Patches() as patches:
        patches.callback(random.setstate, random.getstate())
        patches.callback(np.random.set_state, np.random.get_state(legacy=False))
        _mark_own(patches)
        if seed is not None:
            _active.append(_Mixer(seed, replication))
            patches.callback(_active.pop)
            patches.set(random.Random, "seed", _seed_python)
            _find_aliases()
            for module, name in _aliases:
                if stand_in := _STAND_INS.get(id(vars(module).get(name))):
                    patches.set(module, name, stand_in)
        if not compiled:
            _divert_others(patches)
        if seed is not None:
            _global_seed(_mixed("random"))
            _numpy_seed(_as_words("numpy"))
        yield
