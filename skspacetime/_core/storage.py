"""Stored models: the format number and the way up from older formats."""

import inspect
from collections.abc import Callable
from typing import Any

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
