"""Using idle cores inside one fit, without competing with the user's own parallelism."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

import joblib
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


def map_in_threads(task: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """``task`` of each item, in order. It pays only if the task releases the GIL."""
    n_threads = min(len(items), _free_cores()) if len(items) > 1 else 1
    if n_threads == 1:
        return [task(item) for item in items]
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(task, items))


def openmp_threads(count: int) -> AbstractContextManager[object]:
    """Limit scikit-learn's compiled loops, within a ``with`` block."""
    return _libraries().limit(limits=count, user_api="openmp")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _free_cores() -> int:
    # Thread pools (joblib's, Dask's) run us off the main thread; joblib's processes set the limit.
    if threading.current_thread() is not threading.main_thread():
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(limit)) if limit.isdigit() else joblib.cpu_count()
