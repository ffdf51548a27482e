"""Which coefficients a STARIMA model has."""

from typing import Any, NamedTuple

import numpy as np

from skspacetime._core.params import check_int
from skspacetime._core.typing import Array

MAX_TERMS = 1000


class Term(NamedTuple):
    kind: str
    lag: int  # in rows, for seasonal terms too
    space: int  # 0 is the site itself

    @property
    def is_ma(self) -> bool:
        return self.kind.endswith("ma")

    @property
    def is_seasonal(self) -> bool:
        return self.kind.startswith("seasonal")


def check_orders(name: str, orders: Any, letters: str, most: int = MAX_TERMS) -> tuple[int, ...]:
    if not isinstance(orders, tuple | list | np.ndarray) or len(orders) != len(letters):
        raise ValueError(f"{name} must be ({', '.join(letters)}); got {orders!r}.")
    highest = {"d": 3, "s": 100_000}
    return tuple(
        check_int(f"{letter} of {name}", value, 0, highest.get(letter.lower(), most))
        for letter, value in zip(letters, orders, strict=True)
    )


def spatial_orders(name: str, orders: Any, n_lags: int, n_given: int) -> list[int]:
    """One spatial order per time lag, for ``n_given`` matrices. With none, all are zero."""
    if np.ndim(orders) and len(orders) != n_lags:
        raise ValueError(f"{name} must be one integer, or one for each of {n_lags} time lags.")
    checked = [check_int(name, order, 0, MAX_TERMS) for order in np.ravel(orders).tolist()]
    if n_given and max(checked, default=0) > n_given:
        raise ValueError(
            f"{name}={orders!r} needs {max(checked)} weight matrices, but there are {n_given}. "
            "Pass weights=[W1, W2, ...]; the builders in skspacetime.spatial take order=2."
        )
    checked = [min(order, n_given) for order in checked]
    return checked if np.ndim(orders) else checked * n_lags


def lag_mask(name: str, mask: Any, orders: list[int], n_matrices: int) -> Array:
    """Booleans indexed [time lag - 1, spatial lag]: the given mask, or else from the orders."""
    if mask is None:
        return np.arange(max(orders, default=0) + 1) <= np.array(orders, dtype=int)[:, None]
    array = np.asarray(mask, dtype=object)
    if array.ndim != 2 or len(array) != len(orders) or not np.isin(array, (0, 1)).all():
        raise ValueError(
            f"{name} must hold booleans indexed [time lag - 1, spatial lag], with one row for "
            f"each of the {len(orders)} time lags in order, all of one length."
        )
    if array.shape[1] > n_matrices + 1:
        raise ValueError(
            f"{name} has {array.shape[1]} spatial lags, but the weights allow {n_matrices + 1}."
        )
    return array.astype(bool)


def terms_of(masks: dict[str, Array], period: int) -> list[Term]:
    if (count := sum(int(mask.sum()) for mask in masks.values())) > MAX_TERMS:
        raise ValueError(f"The orders ask for {count:,} coefficients; the limit is {MAX_TERMS:,}.")
    return [
        Term(kind, (row + 1) * (period if kind.startswith("seasonal") else 1), space)
        for kind, mask in masks.items()
        for row, space in np.argwhere(mask).tolist()
    ]


def unpack(values: Array, masks: dict[str, Array]) -> dict[str, Array]:
    """Values in the order of ``terms_of`` (last axis), as one array per kind, like its mask."""
    arrays, start = {}, 0
    for kind, mask in masks.items():
        arrays[kind] = np.zeros(values.shape[:-1] + mask.shape)
        arrays[kind][..., mask] = values[..., start : start + mask.sum()]
        start += mask.sum()
    return arrays


def longest_lag(terms: list[Term], ma: bool = False) -> int:
    """How far back one side of the model reaches, its seasonal factor included."""
    kinds = ("ma", "seasonal_ma") if ma else ("ar", "seasonal_ar")
    return sum(max((t.lag for t in terms if t.kind == kind), default=0) for kind in kinds)


def term_name(term: Term) -> str:
    return f"{term.kind}: lag {term.lag}, {f'W{term.space}' if term.space else 'own'}"
