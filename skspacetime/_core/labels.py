"""Matching site labels, whether they arrive as numbers or as text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_int, list_some
from skspacetime._core.typing import Array

MAX_SITES = 10_000_000


def as_text(label: Any) -> str:
    """The form in which labels are compared: 7, 7.0, "7" and "7.0" are one site."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, tuple):
        return f"({', '.join(map(as_text, label))})"
    text = str(label)
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def as_list(labels: Iterable[Any]) -> list[Any]:
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def site_list(sites: Any) -> list[Any]:
    """The ``sites`` argument of a builder: labels, a table with them as columns, or a count."""
    if isinstance(sites, int | np.integer):
        return list(range(check_int("sites", sites, high=MAX_SITES)))
    if isinstance(sites, str | set | frozenset) or not isinstance(sites, Iterable):
        raise ValueError(
            "sites must list the labels in the order of the data's columns, such as "
            f"data.columns; got {type(sites).__name__}."
        )
    labels = as_list(sites)
    if not labels:
        raise ValueError("sites is empty; pass the data's columns.")
    check_unique(labels, "sites")
    return labels


def check_unique(labels: Sequence[Any], owner: str) -> None:
    counts = Counter(map(as_text, labels))
    if len(counts) < len(labels):
        repeated = [text for text, count in counts.items() if count > 1]
        raise ValueError(
            f"Duplicate labels in {owner}: {list_some(repeated)}. Name each site once."
        )


def locate(wanted: Sequence[Any], known: Sequence[Any]) -> Array:
    """The position in ``known`` of each wanted label, or -1."""
    place = {as_text(label): position for position, label in enumerate(known)}
    found = np.array([place.get(as_text(label), -1) for label in wanted], dtype=np.intp)
    if (found < 0).any():
        _match_padded(wanted, known, found)
    return found


def _match_padded(wanted: Sequence[Any], known: Sequence[Any], found: Array) -> None:
    # pandas reads "007" in a cell as 7 but leaves it alone in a header. Two texts stay distinct.
    candidates: dict[str, list[int]] = {}
    for position, label in enumerate(known):
        candidates.setdefault(as_text(label).lstrip("0"), []).append(position)
    for row in np.flatnonzero(found < 0).tolist():
        text = as_text(wanted[row])
        matches = candidates.get(text.lstrip("0"), []) if text.isdigit() else []
        if len(matches) == 1 and isinstance(wanted[row], str) != isinstance(known[matches[0]], str):
            found[row] = matches[0]


def as_positions(labels: Sequence[Any]) -> Array | None:
    """The labels as integers if they are 0..n-1 in some order."""
    place = {str(position): position for position in range(len(labels))}
    found = np.array([place.get(as_text(label), -1) for label in labels], dtype=np.intp)
    return found if (found >= 0).all() else None


def is_default(labels: Sequence[Any]) -> bool:
    return all(as_text(label) == str(position) for position, label in enumerate(labels))


def find_column(table: pd.DataFrame, names: Sequence[str]) -> Any:
    """The label of the column that has one of these names, whatever its case, or None."""
    present = {str(label).strip().lower(): label for label in table.columns}
    return next((present[name] for name in names if name in present), None)


def short_number(value: float) -> str:
    """Four significant digits, with an exponent only where digits would be hard to count."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"
