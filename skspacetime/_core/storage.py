"""Stored models: the format number and the way up from older formats."""

import inspect
from collections.abc import Callable
from typing import Any

import pandas as pd

FORMAT_VERSION = 2

MIGRATIONS: dict[int, Callable[[Any, dict[str, Any]], dict[str, Any]]] = {
    1: lambda cls, stored: cls._from_format_1(stored)
}
"""For each older format, the function that lifts a class's stored state to the next one."""

_KEY = "_skspacetime_format"


class Stored:
    """Stamps pickles with the format number. Goes before scikit-learn's bases."""

    @classmethod
    def _from_format_1(cls, stored: dict[str, Any]) -> dict[str, Any]:
        return stored

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        return {**(state or {}), _KEY: FORMAT_VERSION}

    def __reduce_ex__(self, protocol: Any) -> Any:
        recipe: Any = super().__reduce_ex__(protocol)
        make, arguments, state, *rest = recipe
        return make, arguments, _without_arrow(state), *rest

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_KEY)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, by a newer "
                f"skspacetime; this one reads formats up to {FORMAT_VERSION}. Upgrade skspacetime."
            )
        for older in range(version, FORMAT_VERSION):
            state = MIGRATIONS[older](type(self), state)
        # A parameter added since the model was stored has a default that changes nothing.
        self.__dict__.update(_defaults(type(self)) | state)


def _defaults(cls: type) -> dict[str, Any]:
    parameters = inspect.signature(cls).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


class _Labels:
    """Stored as a list, and loaded as an index in whatever storage pandas then has."""

    def __init__(self, index: pd.Index) -> None:
        self._index = index

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.Index, (self._index.tolist(), None, False, self._index.name, False)


def _without_arrow(value: Any) -> Any:
    """pandas keeps text in Arrow arrays wherever pyarrow is installed."""
    if type(value) is dict:
        return {key: _without_arrow(part) for key, part in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_without_arrow, value))
    if isinstance(value, pd.Index):
        return _Labels(value) if _in_arrow(value.dtype) else _plain_axis(value)
    if isinstance(value, pd.Series | pd.DataFrame):
        for number, axis in enumerate(value.axes):
            if (plain := _plain_axis(axis)) is not axis:
                value = value.set_axis(plain, axis=number)
        if value.ndim == 1:
            return value.astype(object) if _in_arrow(value.dtype) else value
        in_arrow = [label for label, dtype in value.dtypes.items() if _in_arrow(dtype)]
        return value.astype(dict.fromkeys(in_arrow, object)) if in_arrow else value
    return value


def _plain_axis(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        return index.set_levels([_plain_axis(level) for level in index.levels])
    return index.astype(object) if _in_arrow(index.dtype) else index


def _in_arrow(dtype: Any) -> bool:
    if isinstance(dtype, pd.CategoricalDtype):
        return _in_arrow(dtype.categories.dtype)
    return str(getattr(dtype, "storage", "")).startswith("pyarrow")
