"""Worker processes for threads, on this machine or inside a Dask worker.

One death breaks all the jobs of an executor, so each thread has an executor of its own, with one process.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import BrokenExecutor
from functools import cache
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait

from loky import ProcessPoolExecutor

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
