"""Using every core for independent jobs."""

import os
import sys
from collections.abc import Callable, Sequence
from multiprocessing import parent_process
from threading import current_thread, main_thread
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
OnProgress = Callable[[float, float], object]
"""Is told how much of the work is done, and how much there is."""


def use_one_blas_thread() -> None:
    """Call before NumPy loads. Small matrices gain nothing from threads, and idle ones spin."""
    for library in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ.setdefault(f"{library}_THREADS", "1")


def return_freed_memory() -> None:
    """Have glibc give large arrays back. By default each thread keeps all that it ever used."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mmap_threshold, arena_max = -3, -8
            mallopt(mmap_threshold, 2**17)
            mallopt(arena_max, 1)


def unwatched(done: float, total: float) -> None:
    """The `OnProgress` of work that nobody waits for."""


def part_of(on_progress: OnProgress, start: float, end: float) -> OnProgress:
    """For a piece of the work that runs from one share of the whole to another."""
    return lambda done, total: on_progress(start + (end - start) * done / total, 1.0)


def in_parallel(
    job: Callable[[T], R],
    items: Sequence[T],
    on_progress: OnProgress = unwatched,
    *,
    processes: bool = False,
    most: int | None = None,
) -> list[R]:
    """`job` for each item, in order, `most` at a time. Threads suit work on large arrays.

    A job's own jobs run one by one, as do those of a live run, which must leave the display a core.
    """
    from joblib import Parallel, cpu_count, delayed  # It loads NumPy, and so BLAS.

    nested = current_thread() is not main_thread() or parent_process() is not None
    n_jobs = 1 if nested else max(1, min(cpu_count(), len(items), most or len(items)))
    pool = Parallel(n_jobs, prefer="processes" if processes else "threads", return_as="generator")
    results: list[R] = []
    for result in pool(map(delayed(job), items)):
        results.append(result)
        on_progress(len(results), len(items))
    return results
