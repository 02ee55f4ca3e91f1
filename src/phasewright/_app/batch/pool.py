"""Where jobs run: on this machine, or on a Dask cluster. Either way, each thread hands its jobs to a process."""

import importlib
import itertools
import logging
import multiprocessing
import os
import pickle
import queue
import secrets
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, TypeAlias, TypeVar

import loky
from loky import ProcessPoolExecutor

from phasewright._app.batch.job import Job, JobResult
from phasewright._util.errors import PhasewrightError, shown

# Worker processes for threads, on this machine or inside a Dask worker.
#
# One death breaks all the jobs of an executor, so each thread has an executor of its own, with one process.

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_IDLE = 60.0  # Seconds. On a cluster, a client that was killed cannot tell its processes to end.
_TRIES = 2


class Processes:
    def __init__(self) -> None:
        self._executors: dict[int, ProcessPoolExecutor] = {}
        self._reader, self._writer = multiprocessing.Pipe(duplex=False)

    def perform(self, job: bytes) -> bytes | None:
        """Run a pickled job, and give its pickled result, or None if its process died at each try."""
        thread = threading.get_ident()
        for _ in range(_TRIES):
            if self._writer.closed:
                break
            if thread not in self._executors:
                self._executors[thread] = ProcessPoolExecutor(
                    1,
                    timeout=_IDLE,
                    initializer=_follow,
                    initargs=[self._reader],
                    env=dict.fromkeys(_THREAD_COUNTS, "1"),
                )
            if os.name == "posix":  # A process inherits this thread's mask, so Ctrl-C spares it from its very start.
                resource_tracker.ensure_running()  # This would clear the mask, if it came later.
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                return self._executors[thread].submit(_perform, job).result()
            except BrokenExecutor:
                del self._executors[thread]
        return None

    def close(self) -> None:
        """End all processes, busy or not."""
        self._writer.close()


def _follow(parent: Connection) -> None:
    """The pipe closes when the batch ends, in whatever way. That ends this process too, even in mid-design."""

    def leave() -> None:
        wait([parent])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent alone to act on.
    threading.Thread(target=leave, daemon=True).start()


def _perform(job: bytes) -> bytes:
    return pickle.dumps(pickle.loads(job).perform())


@cache
def processes_of(batch: str) -> Processes:
    """Give those of one batch on a Dask worker, which may serve several at once."""
    multiprocessing.current_process().daemon = False  # As a daemon, the worker would be allowed no children.
    return Processes()


def close_processes_of(batch: str) -> None:
    processes_of(batch).close()


# Where jobs run: on this machine, or on a Dask cluster. Either way, each thread hands its jobs to a process.

Key = TypeVar("Key")
Pending: TypeAlias = Future[bytes | None]

_QUEUED = 4  # Jobs under way for each slot: enough to hide the transfers, and few enough to bound the memory.
# All in seconds.
CONNECTING = 5.0
FIRST_WORKER = 10.0
RECOVERY = 60.0  # For a busy scheduler to answer, or for workers to come back.
_CLOSING = 1.5
_TICK = 0.25  # Between looks at the pool's health.


class LocalPool:
    def __init__(self, size: int | None = None) -> None:
        os.environ["PYTHONSAFEPATH"] = "1"  # Or a signal.py in the user's folder would stop each process at its start.
        self._size: int = size or loky.cpu_count()
        self._threads, self._processes = ThreadPoolExecutor(self._size), Processes()

    def slots(self) -> int:
        return self._size

    def submit(self, job: bytes) -> Pending:
        return self._threads.submit(self._processes.perform, job)

    def result(self, future: Pending) -> bytes | None:
        return future.result()

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown()
        del os.environ["PYTHONSAFEPATH"]


class ClusterPool:
    def __init__(self, address: str, version: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise PhasewrightError(
                '--scheduler needs Dask. Run pip install "phasewright[dask]", or use --jobs.'
            ) from None

        class ImpatientClient(Client):  # type: ignore[misc]
            def start(self, **options: Any) -> None:
                super().start(callback_timeout=1.5 * CONNECTING, **options)  # Dask's limit omits the handshake.

            def __del__(self) -> None:
                """Dask's own waits for the scheduler as Python exits, and prints a traceback if that is silent."""

        self._place, self._version, self._batch = f"the scheduler at {shown(address)}", version, secrets.token_hex(8)
        self._lost = PhasewrightError(
            f"{self._place} no longer answers. Restart it, and run the batch again with --resume."
        )
        logging.disable()  # Dask logs tracebacks of what we report in a line.
        try:
            if not address.strip():  # Dask would start a cluster of its own.
                raise ValueError("the address is empty")
            self._client = ImpatientClient(address.strip(), timeout=CONNECTING, set_as_default=False)
        except Exception as error:
            reason = str(error).split("\n")[0] if isinstance(error, ValueError) else "no Dask scheduler answers there"
            remedy = "Check that it runs, and give its address as tcp://HOST:PORT."
            raise PhasewrightError(f"{self._place} cannot be reached: {reason.rstrip('.')}. {remedy}") from None
        self._executor = self._client.get_executor(pure=False)
        self._give_up = time.monotonic() + FIRST_WORKER

    def slots(self) -> int:
        """Count the jobs that can run at once, or raise if none ever will."""
        try:
            threads: int = sum(self._client.nthreads(callback_timeout=RECOVERY).values())
        except Exception:
            raise self._lost from None
        if threads:
            self._give_up = time.monotonic() + RECOVERY
        elif time.monotonic() > self._give_up:
            raise PhasewrightError(f"{self._place} has no workers. Start some with `dask worker`, or use --jobs.")
        return max(threads, 1)  # Waiting jobs are what makes an adaptive cluster start workers.

    def submit(self, job: bytes) -> Pending:
        try:
            return self._executor.submit(_task_by_value(), self._version, self._batch, job)
        except Exception:
            raise self._lost from None

    def result(self, future: Pending) -> bytes | None:
        from distributed import KilledWorker

        if future.cancelled():
            raise self._lost
        try:
            return future.result()
        except KilledWorker:
            return None
        except Exception as error:
            remedy = f"Install phasewright {self._version} on every worker, with this machine's Python and Dask."
            raise PhasewrightError(f"{str(error).rstrip('.')}. {remedy}") from None

    def close(self) -> None:
        with suppress(Exception):  # The cluster may be gone.
            self._client.run(close_processes_of, self._batch, on_error="ignore", callback_timeout=_CLOSING)
        with suppress(Exception):
            self._client.close(_CLOSING)


Pool: TypeAlias = LocalPool | ClusterPool


def _task_by_value() -> Callable[[str, str, bytes], bytes | None]:
    """An inner function is pickled with its code, so it loads on a scheduler or a worker that lacks phasewright."""

    def phasewright_job(version: str, batch: str, job: bytes) -> bytes | None:
        """Each job checks its worker, since one can join at any time."""
        from distributed import get_worker

        try:
            installed = importlib.import_module("phasewright").__version__
        except (ImportError, AttributeError):  # Any folder of that name can be imported.
            raise ImportError(f"the worker {get_worker().address} lacks phasewright") from None
        if installed != version:
            raise ImportError(f"the worker {get_worker().address} has phasewright {installed}")
        from phasewright._app.batch.pool import processes_of  # As a global, it would be pickled by its name.

        return processes_of(batch).perform(job)

    return phasewright_job


def results(pool: Pool, jobs: Iterable[tuple[Key, Job]]) -> Iterator[tuple[Key, JobResult] | None]:
    """Give the results as they arrive, and None now and then while none do. Jobs are drawn only as needed."""
    warnings.filterwarnings("ignore", module="distributed|loky")  # Their advice is not for our users.
    waiting = iter(jobs)
    running: dict[Pending, Key] = {}
    done = queue.SimpleQueue[Pending]()  # Unlike futures.wait, it holds no lock when Ctrl-C interrupts it.
    while True:
        if done.empty():  # What has arrived is kept, even if the pool is then found dead.
            for key, job in itertools.islice(waiting, max(_QUEUED * pool.slots() - len(running), 0)):
                future = pool.submit(pickle.dumps(job))
                running[future] = key
                future.add_done_callback(done.put)
        if not running:
            return
        try:
            future = done.get(timeout=_TICK)
        except queue.Empty:
            yield None
        else:
            yield running.pop(future), _delivery(pool, future)


def _delivery(pool: Pool, future: Pending) -> JobResult:
    try:
        result = pool.result(future)
    except OSError as error:
        return JobResult(errors=(f"no process could be started for it: {error}. Run fewer jobs at once.",))
    if result is None:
        return JobResult(errors=("its process died more than once, perhaps for lack of memory. Try this input alone.",))
    return pickle.loads(result)
