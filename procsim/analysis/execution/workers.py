"""Runs ranges of numbered work here or on an executor, and hands back the results in order."""

import contextlib
import copyreg
import functools
import gc
import importlib
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from multiprocessing.connection import Connection
from types import FunctionType
from typing import Any, TypeVar

import cloudpickle

from procsim.analysis.execution.progress import Progress
from procsim.errors import InputError

T = TypeVar("T")
Work = Callable[[range], Iterable[T]]  # gives one result for each number, in order

WORTH_STARTING = 5.0  # seconds of work that repay starting processes
CHUNK = 0.2  # seconds of work in one message: little to lose, and long beside the sending
GRACE = 20.0  # seconds for a cluster that has lost its last worker to start another
POLL = 1.0  # seconds between looks at a cluster that sends nothing

_CACHED = type(functools.cache(len))
_Reply = tuple[list[Any], float, str | None]  # results, seconds, and a fault's traceback


# Work that is out with an executor. A thread takes it from here, because unpickling it would
# overwrite a notebook's class with a copy that no longer sees the notebook's variables.
_SENT: dict[str, Work[object]] = {}


class WorkerLost(BrokenExecutor):
    """A worker died, or could not do what works in this process."""


class _CannotTravel(Exception):
    """The model could not be packed, or a worker could not rebuild it from what it was sent."""


class Workers:
    """With neither a count nor an executor, it starts processes once the work repays them."""

    def __init__(self, count: int | None = None, executor: Executor | None = None) -> None:
        self._count, self._executor = count, executor
        self._pool: Executor | None = None  # an executor that is ours to shut down
        self._spent = 0.0
        self._cluster = _Cluster(executor)
        self.progress = Progress()

    def close(self) -> None:
        """Remove the progress bar, and end the processes that were started here."""
        self.progress.close()
        if self._pool is not None:
            feeder = getattr(getattr(self._pool, "_call_queue", None), "_thread", None)
            self._pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
            # loky does not wait for this thread, which frees semaphores as it ends. If Python
            # exits meanwhile, loky reports them as leaked.
            if feeder is not None:
                feeder.join(timeout=2)

    def map(self, work: Work[T], numbers: range, label: str) -> Iterator[T]:
        """One result for each number, in order, while a progress bar shows `label`.

        `work` is handed ranges of the numbers, each about `CHUNK` seconds long. What it raises is
        raised here, after the results before it. A worker that dies raises WorkerLost.
        """
        self.progress.begin(label, numbers.start, numbers.stop)
        for result in self._results(work, numbers):
            self.progress.done += 1
            yield result

    def _results(self, work: Work[T], numbers: range) -> Iterator[T]:
        quickest = 0.0  # the first run may also pay for imports
        done = 0
        while rest := numbers[done:]:
            expected = quickest * len(rest) if done > 1 or quickest > 1 else 0
            if self._should_send(len(rest), expected):
                try:
                    for result in self._remote(work, rest):
                        done += 1
                        yield result
                    return
                except _CannotTravel as error:
                    self._do_without(error)
                    continue
            chunk = rest[: max(1, int(CHUNK / max(quickest, 1e-4))) if done > 1 else 1]
            seconds, began = 0.0, time.perf_counter()
            for result in work(chunk):
                seconds += time.perf_counter() - began
                yield result
                began = time.perf_counter()  # what the caller does with it is not the work's time
            quickest = min(quickest, seconds / len(chunk)) if done else seconds
            self._spent += seconds
            done += len(chunk)

    def _should_send(self, left: int, expected: float) -> bool:
        if self._executor is not None:
            return True
        if left < 2 or self._count == 1:
            return False
        if self._count is not None or self._pool is not None:
            return True
        if self._spent + expected < WORTH_STARTING or expected < WORTH_STARTING / 5:
            return False
        if _cores() == 1:
            self._count = 1
        return self._count is None

    def _do_without(self, error: Exception) -> None:
        """Stay in this process with a model that cannot travel, unless workers were asked for."""
        if self._count is not None or self._executor is not None:
            raise InputError(
                f"The model cannot be sent to workers: {error}. Make such things inside its "
                "build(), or use one worker."
            ) from None
        self._count = 1

    def _remote(self, work: Work[T], numbers: range) -> Iterator[T]:
        parcel = pack(work)
        if (executor := self._executor or self._pool) is None:
            executor = self._pool = _start_pool(self._count or _cores())
        lanes = 2 * (self._count or getattr(executor, "_max_workers", 16))
        pending: deque[tuple[range, Future[_Reply]]] = deque()
        size, key = 1, uuid.uuid4().hex
        self._cluster.check()
        _SENT[key] = work
        try:
            while numbers or pending:
                try:
                    while numbers and len(pending) < lanes:
                        cut = max(1, min(size, len(numbers) // lanes))
                        chunk, numbers = numbers[:cut], numbers[cut:]
                        pending.append((chunk, executor.submit(_run_chunk, key, parcel, chunk)))
                    chunk, future = pending.popleft()
                    while not future.done() and not wait([future], POLL).done:
                        self._cluster.check()
                    results, seconds, fault = future.result()
                except (WorkerLost, MemoryError, _CannotTravel):
                    raise
                except Exception as error:
                    raise self._lost(error) from error
                yield from results
                if fault is not None:
                    list(work(chunk[len(results) :]))  # fail here too, with a traceback to debug
                    raise WorkerLost(f"A replication failed on a worker, and not here:\n{fault}")
                size = int(CHUNK * len(chunk) / max(seconds, 1e-4))
        finally:
            if self._executor is not None:  # our own pool is killed instead
                for _, future in pending:
                    future.cancel()
            del _SENT[key]

    def _lost(self, error: Exception) -> WorkerLost:
        if self._cluster.is_gone():
            return WorkerLost(_NO_SCHEDULER)
        if isinstance(error, BrokenExecutor):
            return WorkerLost(
                f"A worker died ({type(error).__name__}). It may have run out of memory: "
                "try fewer workers, or shorter runs."
            )
        if isinstance(error, CancelledError):
            return WorkerLost("The executor cancelled the work before it was done.")
        cause = next(iter(str(error).splitlines()), "")
        return WorkerLost(f"A worker failed ({type(error).__name__}: {cause})")


_NO_SCHEDULER = "The Dask scheduler no longer answers. Start it again."


class _Cluster:
    """Watches a Dask executor, which would wait for ever once its last worker is gone."""

    def __init__(self, executor: Executor | None) -> None:
        client = getattr(executor, "_client", None)  # Dask has no public way back to it
        self._threads = getattr(client, "nthreads", None)
        self._had_workers = False
        self._empty_since: float | None = None

    def _count(self) -> int | None:
        """How many workers there are, or None if the scheduler does not say."""
        try:
            return len(self._threads(callback_timeout=GRACE)) if self._threads else 1
        except Exception:  # a lost connection takes many forms
            return None

    def is_gone(self) -> bool:
        """Whether the scheduler has stopped answering."""
        return self._count() is None

    def check(self) -> None:
        """Raise WorkerLost if no result can come. A first worker may take as long as it likes."""
        if (count := self._count()) is None:
            raise WorkerLost(_NO_SCHEDULER)
        if count or not self._had_workers:
            self._had_workers, self._empty_since = bool(count), None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
        elif time.monotonic() - self._empty_since > GRACE:
            raise WorkerLost(
                f"The Dask cluster lost its last worker, and none joined in {GRACE:g} seconds. "
                "Start a worker again."
            )


def pack(work: object) -> bytes:
    """Bytes for a worker that lacks the user's file or notebook. Libraries are only named."""
    file = io.BytesIO()
    try:
        _Pickler(file).dump(work)
    except MemoryError:
        raise
    except Exception as error:
        raise _CannotTravel(str(error)) from None
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle sends the code of functions and classes, but only the name of a decorated one."""

    def reducer_override(self, item: object) -> object:
        if isinstance(item, _CACHED) and not _can_be_imported(item):
            return _cached, (item.__wrapped__, item.cache_parameters())
        if type(item) is functools.cached_property:  # it holds a lock before Python 3.12
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        if _is_only_named(item) and not _can_be_imported(item):
            return copyreg.__newobj__, (type(item),), vars(item)  # type: ignore[attr-defined]
        return super().reducer_override(item)


def _cached(function: Callable[..., object], options: dict[str, int]) -> object:
    return functools.lru_cache(options["maxsize"], bool(options["typed"]))(function)


def _is_only_named(item: object) -> bool:
    """Whether this is a wrapper, written in Python, that pickle would save as just its name."""
    reduce = type(item).__reduce__
    return (
        isinstance(reduce, FunctionType)
        and not isinstance(item, type)
        and "__wrapped__" in getattr(item, "__dict__", ())
        and isinstance(reduce(item), str)
    )


def _can_be_imported(item: object) -> bool:
    module = getattr(item, "__module__", "")
    if module == "__main__" or module in cloudpickle.list_registry_pickle_by_value():
        return False
    found: object = sys.modules.get(module)
    for name in getattr(item, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is item


@functools.lru_cache(maxsize=1)  # so that what a model caches lasts from one chunk to the next
def _unpack(parcel: bytes) -> Work[object]:
    try:
        work: Work[object] = pickle.loads(parcel)
    except MemoryError:
        raise
    except Exception as error:
        raise _CannotTravel(f"{type(error).__name__}: {error}") from None
    return work


def _run_chunk(key: str, parcel: bytes, numbers: range) -> _Reply:
    work = _SENT.get(key) or _unpack(parcel)
    began, results, fault = time.perf_counter(), [], None
    try:
        for result in work(numbers):
            results.append(result)
    except MemoryError:
        raise  # trying again in the parent could get that killed too
    except Exception:
        fault = traceback.format_exc()
    return results, time.perf_counter() - began, fault


def _cores() -> int:
    import loky

    return int(loky.cpu_count())


@functools.cache
def _lifeline() -> tuple[Connection, Connection]:
    """A pipe that this process holds open. On any system, its reader learns when we are gone."""
    return multiprocessing.Pipe(duplex=False)


def _start_pool(count: int) -> Executor:
    import loky

    # Nested, so that it travels by value and runs before the slow imports.
    def prepare(lifeline: Connection) -> None:
        def follow() -> None:
            with contextlib.suppress(EOFError, OSError):
                lifeline.recv_bytes()
            os._exit(1)

        with contextlib.suppress(OSError):  # a Windows program may have no console
            os.dup2(2, 1)  # what a model prints must not land in the parent's results
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
        threading.Thread(target=follow, daemon=True).start()  # a killed parent leaves no orphans
        # What is imported stays for good. Collecting it would slow the imports, and then every
        # full collection: without psutil, loky makes one each second.
        gc.disable()
        importlib.import_module("procsim.analysis")
        gc.freeze()
        gc.enable()

    if sys.platform == "win32":
        count = min(count, 60)  # Windows cannot wait for more processes at once
    pool: Executor = loky.ProcessPoolExecutor(
        count, initializer=prepare, initargs=(_lifeline()[0],)
    )
    return pool
