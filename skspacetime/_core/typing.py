"""Type aliases."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Data: TypeAlias = Any
"""What users hand in and get back: an array, a nested list, a Series or a DataFrame."""

State: TypeAlias = dict[str, Any]
"""What a model remembers of the rows so far. Never changed in place."""
