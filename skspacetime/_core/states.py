"""What a model remembers of the rows so far, and along which axes of it the sites lie.

A state is a ``TypedDict``, so it is stored as a plain dictionary. It is never changed in place.
"""

from typing import Annotated, TypeAlias

from skspacetime._core.typing import Array

SitesFirst: TypeAlias = Annotated[Array, 0]
SitesLast: TypeAlias = Annotated[Array, -1]
"""The axis may run through the sites more than once, as for their values and then their errors."""

REBUILT = "rebuilt"
"""Marks a dictionary that only saves work. It is emptied when the sites change."""
