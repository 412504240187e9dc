"""Runs numbered pieces of work here or on an executor, and hands back the results in order."""

import os
import signal
import threading
import time
import traceback
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, TypeVar

import cloudpickle

from procsim.analysis.progress import Progress
from procsim.errors import InputError

T = TypeVar("T")

WORTH_STARTING = 5.0  # seconds of work that repay starting processes
CHUNK = 0.2  # seconds of work in one message: little to lose, and long beside the sending

_Reply = tuple[list[Any], float, str | None]  # results, seconds, and a fault's traceback


# Work that is out with an executor. A thread takes it from here, because unpickling it would
# overwrite a notebook's class with a copy that no longer sees the notebook's variables.
_SENT: dict[str, Callable[[int], Any]] = {}


class WorkerLost(BrokenExecutor):
    """A worker died, or could not do what works in this process."""


class Workers:
    """With neither a count nor an executor, it starts processes once the work repays them."""

    def __init__(self, count: int | None = None, executor: Executor | None = None) -> None:
        self._count, self._executor = count, executor
        self._pool: Any = None  # an executor that is ours to shut down
        self._spent = 0.0
        self.progress = Progress()

    def close(self) -> None:
        self.progress.close()
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)

    def map(self, work: Callable[[int], T], numbers: range, label: str) -> Iterator[T]:
        self.progress.begin(label, numbers.start, numbers.stop)
        for result in self._results(work, numbers):
            self.progress.done += 1
            yield result

    def _results(self, work: Callable[[int], T], numbers: range) -> Iterator[T]:
        quickest = 0.0  # the first run may also pay for imports
        for done, number in enumerate(numbers):
            left = len(numbers) - done
            expected = quickest * left if done > 1 or quickest > 1 else 0
            if self._should_send(left, expected) and (parcel := self._pack(work)):
                yield from self._remote(work, parcel, numbers[done:])
                return
            began = time.perf_counter()
            result = work(number)
            seconds = time.perf_counter() - began
            quickest = min(quickest, seconds) if done else seconds
            self._spent += seconds
            yield result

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

    def _pack(self, work: Callable[[int], T]) -> bytes | None:
        try:
            return bytes(cloudpickle.dumps(work))
        except Exception as error:
            if self._count is None and self._executor is None:
                self._count = 1  # nobody asked for workers, so do without
                return None
            raise InputError(
                f"The model cannot be sent to workers: {error}. Make such things inside its "
                "build(), or use one worker."
            ) from None

    def _remote(self, work: Callable[[int], T], parcel: bytes, numbers: range) -> Iterator[T]:
        if self._executor is None and self._pool is None:
            self._pool = _start_pool(self._count or _cores())
        executor = self._executor or self._pool
        lanes = 2 * (self._count or getattr(executor, "_max_workers", 16))
        pending: deque[tuple[range, Future[_Reply]]] = deque()
        size, key = 1, uuid.uuid4().hex
        _SENT[key] = work
        try:
            while numbers or pending:
                try:
                    while numbers and len(pending) < lanes:
                        cut = max(1, min(size, len(numbers) // lanes))
                        chunk, numbers = numbers[:cut], numbers[cut:]
                        pending.append((chunk, executor.submit(_run_chunk, key, parcel, chunk)))
                    chunk, future = pending.popleft()
                    results, seconds, fault = future.result()
                except Exception as error:
                    cause = next(iter(str(error).splitlines()), "")
                    raise WorkerLost(
                        f"A worker failed ({type(error).__name__}: {cause})"
                    ) from error
                yield from results
                if fault is not None:
                    work(chunk[len(results)])  # fail here too, with a traceback to debug
                    raise WorkerLost(f"A replication failed on a worker, and not here:\n{fault}")
                size = int(CHUNK * len(chunk) / max(seconds, 1e-4))
        finally:
            if self._executor is not None:  # our own pool is killed instead
                for _, future in pending:
                    future.cancel()
            del _SENT[key]


def _run_chunk(key: str, parcel: bytes, numbers: range) -> _Reply:
    work = _SENT.get(key) or cloudpickle.loads(parcel)
    began, results, fault = time.perf_counter(), [], None
    try:
        for number in numbers:
            results.append(work(number))
    except Exception:
        fault = traceback.format_exc()
    return results, time.perf_counter() - began, fault


def _cores() -> int:
    import loky

    return int(loky.cpu_count())


def _start_pool(count: int) -> Any:
    import loky

    # Nested, so that it travels by value and runs before the slow imports.
    def prepare(parent: int) -> None:
        def follow() -> None:
            while os.getppid() == parent:
                time.sleep(1)
            os._exit(1)

        os.dup2(2, 1)  # what a model prints must not land in the parent's results
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
        threading.Thread(target=follow, daemon=True).start()  # a killed parent leaves no orphans

    return loky.ProcessPoolExecutor(count, initializer=prepare, initargs=(os.getpid(),))
