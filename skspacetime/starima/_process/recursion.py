"""Running a fitted recursion: filtering rows, and forecasting from many origins at once."""

from collections.abc import Iterator

import numpy as np

from skspacetime._core.typing import Array
from skspacetime._series.holdout import shifted
from skspacetime.starima._process.kernels import run_filter
from skspacetime.starima._process.operators import Operator, matrices_by_lag


def filter_rows(
    operator: Operator,
    values: Array,
    past: Array | None = None,
    n_quiet: int = 0,
    shocks: Array | None = None,
) -> tuple[Array, Array]:
    """One-step forecasts, and the past followed by the rows' bridged values and errors."""
    memory, width = operator["memory"], operator["width"]
    past = np.zeros((memory, width)) if past is None else past
    signals = np.empty((len(past) + len(values), width))
    signals[: len(past)] = past
    predicted = np.empty(values.shape)
    run_filter(
        signals[len(past) - memory :].reshape(-1),
        values,
        predicted[:0] if shocks is None else shocks,
        n_quiet,
        operator["indptr"],
        operator["offset"],
        operator["data"],
        memory,
        width,
        predicted,
    )
    return predicted, signals


def lead_forecasts(
    operator: Operator, signals: Array, origins: range, steps: int
) -> Iterator[Array]:
    """For lead 1 to ``steps``, the (sites, origins) forecasts made after each origin's row."""
    n_sites, memory = len(operator["indptr"]) - 1, operator["memory"]
    first = origins[0] + 1 - max(memory, 1)
    by_site = np.ascontiguousarray(signals[first : origins[-1] + 1].T)
    matrices = matrices_by_lag(operator)
    earlier: dict[int, Array] = {}
    for lead in range(1, steps + 1):
        total = np.zeros((n_sites, len(origins)))
        for lag, on_errors, matrix in matrices:
            if lag >= lead:
                known = by_site[n_sites:] if on_errors else by_site[:n_sites]
                total += matrix @ known[:, shifted(origins, lead - lag - first)]
            elif not on_errors:
                total += matrix @ earlier[lead - lag]
        earlier[lead] = total
        earlier.pop(lead - memory, None)
        yield total
