"""Type aliases."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Data: TypeAlias = Any
"""What users hand in and get back: an array, a nested list, a Series or a DataFrame."""

State: TypeAlias = Any
"""Any model's state. Each family has a type of its own; see ``states``."""
