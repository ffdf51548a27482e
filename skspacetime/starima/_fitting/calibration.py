"""Calibrating intervals on out-of-sample errors within the training rows."""

from functools import partial

import numpy as np

from skspacetime._core.dependence import Dependence
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._series.calibration import MEASURED_LEADS, HeldOut, measure_leads, usual_errors
from skspacetime._series.holdout import held_out_start, thin, with_every_site
from skspacetime._series.intervals import LONGEST_GAP, Calibration
from skspacetime._series.young_sites import with_young_sites
from skspacetime.starima._fitting.fit import Fit, fit_model
from skspacetime.starima._fitting.settings import Settings
from skspacetime.starima._process.model import Model, cold_state, deviations, lead_errors, run

_MOST_ERRORS = 2_000_000
_MEAN_SIZE = 0.8  # of a Gaussian error, in standard deviations


def calibrate(settings: Settings, fit: Fit, rows: Rows) -> tuple[Calibration, Dependence]:
    """Fit a twin without the last rows, and measure its errors on them."""
    split = held_out_start(rows, settings.rows_needed, settings.horizon)
    calibration = _one_step_errors(settings, fit, rows)
    steps = max(settings.horizon, min(MEASURED_LEADS, (len(rows) - split) // 2))
    calibration["deviation"] = deviations(fit.model, steps + LONGEST_GAP)
    twin = fit_model(settings, with_every_site(rows[:split], rows)).model
    by_twin, by_itself = (partial(_errors_by, m, rows, split, steps) for m in (twin, fit.model))
    held = with_young_sites(by_twin(), by_itself, rows, calibration["period"] or 1)
    return measure_leads(calibration, rows, held)


def _errors_by(model: Model, rows: Rows, split: int, steps: int) -> HeldOut:
    trace, _ = run(model, cold_state(model), rows)
    origins = range(trace.n_past + split - 1, len(trace.signals) - 1)
    origins = thin(origins, steps * rows.values.shape[1], _MOST_ERRORS)
    with np.errstate(all="ignore"):
        errors = lead_errors(model, trace, origins, steps).transpose(1, 2, 0)
    return HeldOut(np.array(origins) - trace.n_past, errors, trace.errors, split)


def _one_step_errors(settings: Settings, fit: Fit, rows: Rows) -> Calibration:
    model = fit.model
    sizes = np.abs(run(model, cold_state(model), rows, fit.baseline.left_out_profile)[0].errors)
    sizes[: model["n_conditioning"]] = np.nan
    sizes[1:][np.isnan(rows.values[:-1]) & ~np.isnan(sizes).all(axis=0)] = np.nan
    usual = column_means(sizes)
    usual = np.where(usual > 0, usual, _MEAN_SIZE * np.sqrt(model["variance"]))
    return usual_errors(sizes, usual * fit.baseline.active, rows, settings.profile)
