"""One transformer in a forecast pipeline: rows go down through it, and forecasts come back up.

Our transformers know about time. Any other is taken to work row by row; it is handed plain tables,
and its output gets their timestamps and labels back.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags

from skspacetime._core.estimator import TimeEstimator
from skspacetime._core.inverses import find_way_back, has_inverse
from skspacetime._core.quantiles import error_offsets, error_quantiles
from skspacetime._core.readout import Readout, read_out
from skspacetime._core.table import Table, as_table, column_means, wrap
from skspacetime._core.transformer import BaseTransformer, Undo, only_filters
from skspacetime._core.typing import Array, Data
from skspacetime.exceptions import DataWarning, ReadoutWarning

_CALIBRATION_ROWS = 5000


class Link(TypedDict):
    """What the pipeline knows about a fitted step."""

    # Undone column by column; not undone, as it keeps the units; or undone across columns.
    kind: Literal["columnwise", "filter", "mixing"]
    names_in: pd.Index | None  # the labels under which a foreign step takes its input
    names_out: pd.Index | None
    limits: Array | None  # of a foreign step's training output, where its inverse is sure to hold
    errors_in: Array | None  # for a step that loses something, error quantiles on either side
    errors_out: Array | None
    way_back: NotRequired[Readout]  # for a linear step without an inverse of its own
    flaw: NotRequired[Literal["lossy", "lost"]]  # much is not restored; the units are not


@dataclass(frozen=True)
class Band:
    """Forecasts, and their bounds if those are wanted."""

    centre: Array
    bounds: tuple[Array, ...] = ()

    def map(self, function: Callable[[Array], Array]) -> "Band":
        return Band(function(self.centre), tuple(map(function, self.bounds)))


def as_data(table: Table) -> Data:
    return wrap(table.values, table.index, table.columns, 2)


def fit_link(
    name: str, template: Any, table: Table, horizon: int, params: dict[str, Any]
) -> tuple[Any, Link, Table]:
    """A fitted clone of the step, what is known about it, and its output."""
    step = clone(template)
    link = Link(
        kind="columnwise",
        names_in=None,
        names_out=None,
        limits=None,
        errors_in=None,
        errors_out=None,
    )
    if isinstance(step, BaseTransformer):
        step._fit_table(table, horizon, **params)
        link["kind"] = "filter" if only_filters(step) else "columnwise"
        return step, link, pass_down(step, link, table)[0]

    if any(isinstance(part, TimeEstimator) for part in step.get_params().values()):
        raise ValueError(
            f"Step {name!r} holds one of our transformers, which could not be updated or undone "
            "there. Make each a step of its own."
        )
    if table.columns is not None and all(isinstance(label, str) for label in table.columns):
        link["names_in"] = table.columns
    usable = table.values[_usable_rows(step, table.values)]
    if not len(usable):
        raise ValueError(f"Step {name!r} refuses NaN, and every row has one. Impute before it.")
    given = _labelled(usable, link["names_in"])
    sample = step.fit(given, **params).transform(given[:1])
    if isinstance(sample, pd.DataFrame):
        link["names_out"] = sample.columns
    output = _apply(step.transform, step, table.values, link["names_in"])
    link["limits"] = np.array([np.fmin.reduce(output), np.fmax.reduce(output)])
    way_back = None
    if not has_inverse(step):
        transform = partial(_apply, step.transform, step, names=link["names_in"])
        way_back = find_way_back(transform, table.values, output)
    if isinstance(way_back, dict):
        link["way_back"] = way_back
    elif way_back == "lost":
        link["flaw"] = "lost"
    link["kind"] = "filter" if isinstance(way_back, str) else _probe_kind(step, link, table.width)
    _check_way_back(name, step, link, table.values, output)
    return step, link, _relabel(link, table, output)


def warn_of_flaws(name: str, step: Any, link: Link) -> None:
    """Apart from ``fit_link``, whose result may come from a cache."""
    if not getattr(step, "causal", True):
        message = f"Step {name!r} has causal=False, so predict sees the rows that it forecasts."
        warnings.warn(message, DataWarning, stacklevel=5)
    if "flaw" in link:
        warnings.warn(
            f"Step {name!r} changes the data beyond what its inverse_transform, if it has one, "
            "restores, so the forecasts are not in the original units.",
            ReadoutWarning,
            stacklevel=5,
        )


def pass_down(step: Any, link: Link, table: Table) -> tuple[Table, Callable[[], Undo]]:
    """The step's output, and a maker of the function that undoes it for forecasts of these rows."""
    if isinstance(step, BaseTransformer):
        located = step._locate(as_data(table))
        return step._transformed(located), partial(step._undo, located)
    output = _apply(step.transform, step, table.values, link["names_in"])
    return _relabel(link, table, output), partial(undo_ahead, step, link, 0)


def take_in(step: Any, link: Link, table: Table) -> tuple[Any, Table]:
    """The step after new rows, leaving the one given as it was, and their transform."""
    if isinstance(step, BaseTransformer):
        return step._updated(as_data(table))
    return step, pass_down(step, link, table)[0]


def undo_ahead(step: Any, link: Link, steps: int) -> Undo:
    if isinstance(step, BaseTransformer):
        return step._undo_ahead(steps)
    return np.asarray if link["kind"] == "filter" else partial(_invert, step, link)


def pass_up(link: Link, undo: Undo, band: Band, coverage: float) -> Band:
    """From forecasts of a step's output to those of its input."""
    if not band.bounds or link["kind"] == "columnwise":
        band = band.map(undo)
        ends = band.bounds  # which a falling transform swaps
        return Band(band.centre, ends and (np.minimum(*ends), np.maximum(*ends)))
    assert link["errors_in"] is not None and link["errors_out"] is not None
    # The forecaster's bounds are for what the step let through. They set how the width varies,
    # and the training errors on this side of the step set its size.
    centre, bounds = undo(band.centre), []
    inner = error_offsets(link["errors_out"], coverage)
    outer = error_offsets(link["errors_in"], coverage)
    for side, sign in enumerate((-1, 1)):
        usual = _carried(link, undo, band.centre[:1], inner[side][None])[0]
        needed = outer[side] ** 2
        factor = np.divide(needed, usual, out=np.ones_like(usual), where=usual > needed)
        carried = _carried(link, undo, band.centre, band.bounds[side] - band.centre)
        bounds.append(centre + sign * np.sqrt(factor * carried + np.maximum(needed - usual, 0)))
    return Band(centre, tuple(bounds))


def calibrate_link(link: Link, errors_in: Array, errors_out: Array) -> None:
    if link["kind"] != "columnwise":
        link["errors_in"] = error_quantiles(errors_in[-_CALIBRATION_ROWS:])
        link["errors_out"] = error_quantiles(errors_out[-_CALIBRATION_ROWS:])


def _carried(link: Link, undo: Undo, centre: Array, reach: Array) -> Array:
    """The squared reach in each input column, were the output columns' errors independent."""
    reach = np.clip(reach, -1e140, 1e140)
    if link["kind"] == "filter":
        return undo(reach**2)
    middle, masks = undo(centre), np.eye(centre.shape[1])
    return np.sum([(undo(centre + reach * mask) - middle) ** 2 for mask in masks], axis=0)


def _usable_rows(step: Any, values: Array) -> Array | slice:
    takes_nan = not hasattr(step, "__sklearn_tags__") or get_tags(step).input_tags.allow_nan
    whole = np.flatnonzero(~np.isnan(values).any(axis=1))
    return slice(None) if takes_nan or len(whole) == len(values) else whole


def _labelled(values: Array, names: pd.Index | None) -> Data:
    # A copy, since a step with copy=False would write into the caller's data.
    return values.copy() if names is None else pd.DataFrame(values, columns=names, copy=True)


def _apply(
    method: Callable[[Data], Data], step: Any, values: Array, names: pd.Index | None
) -> Array:
    """Call a foreign step. If it refuses NaN, a row that has one is missing from its output."""
    usable = _usable_rows(step, values)
    given = values[usable]
    sample = given if len(given) else np.nan_to_num(values[:1], nan=1.0)
    with np.errstate(all="ignore"):
        result = method(_labelled(sample, names))
    result = as_table(result, f"The output of {type(step).__name__}").values
    output = np.full((len(values), result.shape[1]), np.nan)
    output[usable] = result[: len(given)]
    return output


def _relabel(link: Link, table: Table, output: Array) -> Table:
    columns = None if link["kind"] == "mixing" else table.columns
    return Table(output, table.index, columns, 2, not np.isnan(output).any())


def _invert(step: Any, link: Link, values: Array) -> Array:
    """The inverse; where a forecast has none, that of the nearest value seen in training."""
    assert link["limits"] is not None

    def attempt(rows: Array) -> Array:
        if "way_back" in link:
            return read_out(link["way_back"], rows, slice(None))
        with np.errstate(all="ignore"):
            result = step.inverse_transform(_labelled(rows, link["names_out"]))
        return np.asarray(result, dtype=np.float64).reshape(len(rows), -1)

    values = np.where(np.isnan(values), link["limits"].mean(axis=0), values)
    restored = attempt(values)
    if not (finite := np.isfinite(restored)).all():
        restored = np.where(finite, restored, attempt(np.clip(values, *link["limits"])))
    return restored


def _probe_kind(step: Any, link: Link, width: int) -> Literal["columnwise", "mixing"]:
    """Whether, on the way back, moving some columns moves the others."""
    assert link["limits"] is not None
    low, high = link["limits"]
    if len(low) != width:
        return "mixing"
    bits = np.arange(width) >> np.arange(width.bit_length())[:, None] & 1 == 1
    moved = np.concatenate([np.zeros((1, width), dtype=bool), bits, ~bits])
    restored = _invert(step, link, low + (high - low) * np.where(moved, 0.75, 0.5))
    return "columnwise" if np.isclose(restored, restored[0], 1e-9, 0)[~moved].all() else "mixing"


def _check_way_back(name: str, step: Any, link: Link, values: Array, output: Array) -> None:
    if link["kind"] == "filter" and output.shape != values.shape:
        raise ValueError(
            f"Step {name!r} turns {values.shape[1]} columns into {output.shape[1]} and has no "
            "inverse_transform, so forecasts cannot be taken back through it."
        )
    usable = ~np.isnan(output).all(axis=1)
    values, restored = values[usable], undo_ahead(step, link, 0)(output[usable])
    total = column_means((values - column_means(values)) ** 2)
    lost = column_means((values - restored) ** 2) > 0.7 * total
    if lost[total > 0].sum() > (total > 0).sum() / 2:
        link.setdefault("flaw", "lossy")
