"""What a model remembers of the rows so far, and along which axes of it the sites lie.

A state is a ``TypedDict``, so it is stored as a plain dictionary. It is never changed in place.
"""

from typing import Annotated, Any, TypeAlias, get_type_hints, is_typeddict

import numpy as np

from skspacetime._core.typing import Array

SitesFirst: TypeAlias = Annotated[Array, 0]
SitesLast: TypeAlias = Annotated[Array, -1]
"""The axis may run through the sites more than once, as for their values and then their errors."""


def take_sites(kind: type, state: Any, n_sites: int, kept: Array) -> Any:
    """The state of the sites at these positions, by the annotations of its ``kind``."""
    taken = dict(state)
    for name, hint in get_type_hints(kind, include_extras=True).items():
        if is_typeddict(hint):
            taken[name] = take_sites(hint, state[name], n_sites, kept)
        for axis in getattr(hint, "__metadata__", ()):
            starts = np.arange(0, state[name].shape[axis], n_sites)
            taken[name] = state[name].take(np.add.outer(starts, kept).ravel(), axis)
    return taken
