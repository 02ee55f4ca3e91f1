"""Holds NumPy's and SciPy's BLAS at one thread while any design runs, and then gives it back as the user had set it.

Our matrices are too small to gain much from more, and a pool that waits for a busy core is several times slower.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@functools.cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401 (only a library that is loaded can be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_pool() -> Iterator[None]:
    """Safe to nest, and to enter from several threads."""
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_pools().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()
