"""A fitted model as plain data, and its forecasts from any rows."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy import sparse

from skspacetime._core.blocks import slices
from skspacetime._core.rows import Rows
from skspacetime._core.states import SitesLast
from skspacetime._core.timeline import clock_at
from skspacetime._core.typing import Array
from skspacetime._series.features import Design, Signals, design_memory
from skspacetime._series.profiles import profile_at
from skspacetime.starima._process.direct import corrections
from skspacetime.starima._process.level import Level, level_at
from skspacetime.starima._process.operators import Operator, apply_polynomial
from skspacetime.starima._process.recursion import filter_rows, lead_forecasts
from skspacetime.starima._process.variance import forecast_variances

_CHUNK_CELLS = 4_000_000


class Model(TypedDict):
    level: Level
    operator: Operator  # forecasts deviations from the level, differencing included
    differences: Array
    n_conditioning: int
    weights: list[sparse.csr_array]
    variance: Array  # of each site's one-step errors
    horizon: int
    design: Design | None  # of the direct stage
    direct: Array | None  # its coefficients, (sites, features, leads)


class FilterState(TypedDict):
    signals: SitesLast  # the last rows' bridged deviations, beside their errors if those are used
    n_quiet: int  # how many more rows' errors count as zero, after a cold start


@dataclass(frozen=True)
class Trace:
    """A pass of the recursion over some rows."""

    rows: Rows
    level: Array
    predicted: Array  # one-step forecasts of the deviations
    signals: Array  # the remembered past, then the rows: bridged deviations and errors
    profile: Array | None = None  # on the rows, where it is not the model's own

    @property
    def n_past(self) -> int:
        return len(self.signals) - len(self.rows)

    @property
    def deviations(self) -> Array:
        return self.rows.values - self.level

    @property
    def errors(self) -> Array:
        return self.deviations - self.predicted


def remembered_rows(model: Model) -> int:
    memory = max(model["operator"]["memory"], 1)
    if model["design"] is not None:
        memory = max(memory, design_memory(model["design"]) + len(model["differences"]))
    return memory + model["horizon"] - 1


def forgetting_rows(model: Model) -> float:
    """After how many complete rows a cold start leaves no trace; infinite if unsure."""
    operator = model["operator"]
    n_sites, indptr = len(model["variance"]), operator["indptr"].astype(np.intp)
    feedback = np.abs(operator["data"]) * (operator["offset"] % operator["width"] >= n_sites)
    gain = np.diff(np.r_[0, np.cumsum(feedback)][indptr]).max()
    if gain >= 1:
        return np.inf
    rounds = np.ceil(np.log(1e-16) / np.log(gain)) if gain > 0 else 0
    return model["n_conditioning"] + rounds * operator["memory"]


def deviations(model: Model, steps: int) -> Array:
    """The standard errors of forecasts, as (steps, sites)."""
    return np.sqrt(forecast_variances(model["operator"], model["variance"], steps))


def cold_state(model: Model) -> FilterState:
    past = np.zeros((remembered_rows(model), model["operator"]["width"]))
    return {"signals": past, "n_quiet": model["n_conditioning"]}


def run(
    model: Model, state: FilterState, rows: Rows, profile: Array | None = None
) -> tuple[Trace, FilterState]:
    level = level_at(model["level"], rows, with_profile=profile is None)
    level = level if profile is None else level + profile
    centred = np.subtract(rows.values, level, order="C")
    predicted, signals = filter_rows(model["operator"], centred, state["signals"], state["n_quiet"])
    after: FilterState = {
        "signals": signals[len(rows) :].copy(),
        "n_quiet": max(state["n_quiet"] - len(rows), 0),
    }
    return Trace(rows, level, predicted, signals, profile), after


def rolling_forecasts(model: Model, trace: Trace) -> Array:
    """The forecast of each of the trace's rows from ``horizon`` rows before it."""
    horizon = model["horizon"]
    if horizon == 1 and model["direct"] is None:
        return trace.predicted + trace.level
    result: Array = np.empty(trace.predicted.shape)
    origins = range(trace.n_past - horizon, len(trace.signals) - horizon)
    chunk = max(
        64, _CHUNK_CELLS // (result.shape[1] * min(horizon, 1 + model["operator"]["memory"]))
    )
    for span in slices(len(origins), chunk):
        for forecasts in lead_forecasts(model["operator"], trace.signals, origins[span], horizon):
            result[span] = forecasts.T
    if model["direct"] is not None and model["design"] is not None:
        signals = direct_signals(model, model["design"], trace)
        with np.errstate(all="ignore"):
            result += corrections(signals, model["direct"][..., -1:], origins)[0].T
    return result + trace.level


def lead_errors(model: Model, trace: Trace, origins: range, steps: int) -> Array:
    """Errors (sites, leads, origins) of forecasts within the trace; NaN where unobserved."""
    n_sites = trace.predicted.shape[1]
    actual = np.full((n_sites, len(trace.signals) + steps), np.nan)
    actual[:, trace.n_past : len(trace.signals)] = trace.deviations.T
    errors = np.empty((n_sites, steps, len(origins)))
    for lead, forecasts in enumerate(
        lead_forecasts(model["operator"], trace.signals, origins, steps)
    ):
        errors[:, lead] = actual[:, origins.start + lead + 1 :: origins.step][:, : len(origins)]
        errors[:, lead] -= forecasts
    if model["direct"] is not None and model["design"] is not None:
        signals = direct_signals(model, model["design"], trace)
        added = corrections(signals, model["direct"][..., :steps], origins)
        errors[:, : len(added)] -= added.transpose(1, 0, 2)
    return errors


def forecast_ahead(model: Model, state: FilterState, future: Rows) -> Array:
    """Past the direct stage's last lead, the recursion carries on from its forecasts."""
    trace, _ = run(model, state, future)
    if model["direct"] is None or model["design"] is None:
        return trace.predicted + trace.level
    n_direct = min(model["horizon"], len(future))
    known = Trace(future[:0], trace.level, trace.predicted[:0], state["signals"])
    origin = range(trace.n_past - 1, trace.n_past)
    with np.errstate(all="ignore"):
        added = corrections(direct_signals(model, model["design"], known), model["direct"], origin)
    path: Array = np.full(trace.predicted.shape, np.nan)
    path[:n_direct] = trace.predicted[:n_direct] + added[:n_direct, :, 0]
    signals = filter_rows(model["operator"], path, state["signals"])[1]
    return signals[trace.n_past :, : path.shape[1]] + trace.level


def direct_signals(model: Model, design: Design, trace: Trace) -> Signals:
    n_sites, differences = len(model["variance"]), model["differences"]
    centred = trace.signals[:, :n_sites]
    series = np.zeros(centred.shape[::-1])
    series[:, len(differences) - 1 :] = apply_polynomial(differences, centred).T
    values, profile = np.ascontiguousarray(centred.T), None
    if model["level"]["profiles"]:
        length = len(trace.signals) + design["horizon"]
        clock = clock_at(trace.rows.timeline, trace.rows.start - trace.n_past, length)
        profile = np.ascontiguousarray(profile_at(model["level"]["profiles"], clock).T)
        if trace.profile is not None:
            profile[:, trace.n_past : len(trace.signals)] = trace.profile.T
        values = values + profile[:, : len(trace.signals)]
    errors = np.ascontiguousarray(trace.signals[:, n_sites:].T)
    return Signals(series, errors, values, profile, model["weights"], design)
