"""Checks of single parameters, with messages that name the parameter and what it may be."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

MAX_STEPS = 100_000
"""The largest order, horizon or forecast length; anything above is taken for a mistake."""

MAX_DRAWS = 20_000
"""The most simulated paths or refits in one call, each of which takes a pass of its own."""

MAX_CELLS = 500_000_000
"""The largest array, in values, that a parameter may make us allocate (4 GB)."""

_ANY_REACH = 10_000
_MOST_JOBS = 1024
_MOST_WORK = 5e9


def check_int(name: str, value: Any, low: int = 1, high: int = MAX_STEPS) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be an integer from {low} to {high:,}; got {value!r}.")
    return int(value)


def check_reach(name: str, value: Any, n_rows: int) -> int:
    """How many rows ahead to forecast. Very far is a mistake, unless the past is as long."""
    reach = check_int(name, value)
    if reach > max(_ANY_REACH, n_rows):
        raise ValueError(
            f"{name}={reach:,} is too far ahead of {n_rows:,} rows. It may be up to "
            f"{_ANY_REACH:,}, or the number of rows seen if that is more."
        )
    return reach


def check_work(cause: str, n_rows: int, per_row: int) -> None:
    """Refuse a parameter that would have each series take many minutes."""
    if n_rows * per_row > _MOST_WORK:
        raise ValueError(
            f"{cause} is too large to work through {n_rows:,} rows with. Lower it, or resample "
            "the data to a longer step."
        )


def check_jobs(n_jobs: Any) -> int | None:
    """As joblib reads it, but refusing a number of workers that would bring the machine down."""
    if n_jobs is None:
        return None
    if not (count := check_int("n_jobs", n_jobs, -_MOST_JOBS, _MOST_JOBS)):
        raise ValueError("n_jobs cannot be 0. Pass 1 for no parallelism, or -1 for all cores.")
    return count


def check_float(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, *, closed: bool = False
) -> float:
    """A finite number between ``low`` and ``high``, which count only if ``closed``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if np.isfinite(number) and (low <= number <= high if closed else low < number < high):
            return number
    span = f"from {low:g} to {high:g}" if closed else f"strictly between {low:g} and {high:g}"
    raise ValueError(f"{name} must be a finite number {span}; got {value!r}.")


def check_choice(name: str, value: T, choices: Collection[Any]) -> T:
    if not (value is None or isinstance(value, str | bool | np.bool_)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_cells(cause: str, *shape: int) -> None:
    """Refuse an array of this shape before its memory is taken."""
    if np.prod(shape, dtype=float) > MAX_CELLS:
        size = " x ".join(f"{length:,}" for length in shape)
        raise ValueError(f"{cause} needs {size} values, above the limit of {MAX_CELLS:,}.")


def check_paths(n_paths: Any, *shape: int) -> int:
    """How many simulated paths of this shape to draw; None asks for one."""
    count = 1 if n_paths is None else check_int("n_paths", n_paths, high=MAX_DRAWS)
    check_cells(f"n_paths={count}", count, *shape)
    return count


def make_rng(random_state: Any) -> np.random.Generator:
    """A generator from None, a seed, a ``Generator`` or a ``RandomState``; never the global one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, a non-negative integer or a NumPy generator; "
            f"got {random_state!r}."
        ) from error


def list_some(labels: Collection[Any], most: int = 8) -> str:
    """The first few labels, for an error message."""
    shown = [label.item() if isinstance(label, np.generic) else label for label in labels][:most]
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(repr, shown)) + more
