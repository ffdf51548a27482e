"""The rows that an adapter has seen. sktime's updates may repeat, revise or rewind them."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.estimator import forked, rewound
from skspacetime._core.table import as_table


@contextmanager
def restored_on_failure(adapter: Any) -> Iterator[None]:
    """sktime resets a model, or moves its cutoff, before it asks the model to do anything."""
    before = {**vars(adapter), **_changed_in_place(adapter)}
    try:
        yield
    except BaseException:
        adapter.__dict__ = before
        raise


def as_floats(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """A checked float64 copy."""
    return pd.DataFrame(as_table(frame, name).values, frame.index, frame.columns, copy=True)


def merged(seen: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Both in order of time. A new value replaces an old one, unless it is missing."""
    if not new.columns.equals(seen.columns):
        if new.shape[1] > 1 and set(new.columns) == set(seen.columns):
            new = new[seen.columns]
        elif new.shape[1] == seen.shape[1] == 1:
            new = new.set_axis(seen.columns, axis=1)
        else:
            raise ValueError(
                f"The columns are {list(new.columns)}, but were {list(seen.columns)} in fit."
            )
    if new.index[0] > seen.index[-1]:
        return pd.concat([seen, new])
    index = seen.index.union(new.index)
    values = new.reindex(index).to_numpy()
    values = np.where(np.isnan(values), seen.reindex(index).to_numpy(), values)
    return pd.DataFrame(values, index, seen.columns)


def caught_up(model: Any, known: pd.DataFrame, rows: pd.DataFrame) -> Any:
    """The model, which has seen ``known``, as if it had seen ``rows``. No estimate changes."""
    rows = rows.loc[known.index[0] :]
    if rows.empty:
        raise ValueError(
            f"The rows end before those of fit, which start at {known.index[0]}. "
            "Pass update_params=True, or fit again."
        )
    repeated = rows.iloc[: len(known)]
    if repeated.index.equals(known.index) and np.array_equal(repeated, known, equal_nan=True):
        return model.update(rows.iloc[len(known) :]) if len(rows) > len(known) else model
    return rewound(model).update(rows)


def _changed_in_place(adapter: Any) -> dict[str, Any]:
    """Where sktime notes the kind of container to answer in, and a panel's own adapters."""
    stores = {name: value for name, value in vars(adapter).items() if "converter_store" in name}
    return copy.deepcopy(stores) | {
        name: vars(adapter)[name].map(_twin)
        for name in ("forecasters_", "transformers_")
        if name in vars(adapter)
    }


def _twin(adapter: Any) -> Any:
    twin = copy.copy(adapter)
    vars(twin).update(_changed_in_place(adapter), estimator_=forked(adapter.estimator_))
    return twin
