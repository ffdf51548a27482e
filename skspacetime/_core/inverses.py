"""The way back through a transformer from elsewhere that has no inverse of its own."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from sklearn.preprocessing import FunctionTransformer

from skspacetime._core.readout import Readout, exact_readout
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._core.unwrapping import flatten

# In standard deviations of a column: how far a filter may move a constant, or the data as a whole.
_CONSTANT_KEPT = 0.01
_DATA_KEPT = 0.1
_MOST_PROBED_ROWS = 2000


def has_inverse(step: Any) -> bool:
    """An imputer's ``inverse_transform`` raises, and that of a bare function does nothing."""
    return hasattr(step, "inverse_transform") and not any(
        (isinstance(part, FunctionTransformer) and part.inverse_func is None)
        or (type(part).__module__.startswith("sklearn.impute") and not part.add_indicator)
        for part in flatten([("", step)])
    )


def find_way_back(
    transform: Callable[[Array], Array], source: Array, output: Array
) -> Readout | Literal["filter", "lost"]:
    """The linear map that undoes a step; or whether, like a smoother, it keeps the units."""
    source, output = source[:_MOST_PROBED_ROWS], output[:_MOST_PROBED_ROWS]
    if source.shape != output.shape:
        return "lost"
    if ((source == output) | np.isnan(source)).all() and np.nanstd(source) > 0:
        return "filter"
    mean = column_means(source)
    spread = np.sqrt(column_means((source - mean) ** 2))

    def probe(values: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return transform(values).reshape(output.shape)
        except Exception:  # made-up rows may be refused, in whatever way
            return np.full(output.shape, np.nan)

    # Raised rows show the slope of a column that these rows leave constant.
    size = np.where(spread > 0, spread, abs(mean) + 1)
    raised = source + size * np.random.default_rng(0).random(source.shape)
    linear = exact_readout(np.vstack([output, probe(raised)]), np.vstack([source, raised]))
    if linear is not None:
        return linear

    def is_near(values: Array, wanted: Array, share: float) -> Array:
        missed = np.sqrt(column_means((values - wanted) ** 2))
        answered = ~np.isnan(values).all(axis=0) | np.isnan(source).all(axis=0)
        return answered & (missed <= share * spread + 1e-9 * abs(mean))

    high = source > mean
    levels = [column_means(np.where(side, source, np.nan)) for side in (high, ~high)]
    constants = [np.tile(np.where(high.any(axis=0), at, mean), (len(source), 1)) for at in levels]
    smooths = np.all([is_near(probe(rows), rows, _CONSTANT_KEPT) for rows in constants], axis=0)
    # A clip has nothing left to do the second time. Nor has a flag, but that is 0 or 1.
    telling, is_flat = (output != 0) & (output != 1), is_near(output, column_means(output), 0)
    spares = (telling & ((output == source) | is_flat)).any(axis=0)
    clips = is_near(probe(output), output, 0) & spares
    return "filter" if (smooths | clips | is_near(output, source, _DATA_KEPT)).all() else "lost"
