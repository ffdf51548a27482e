"""Calibrating intervals on out-of-sample errors within the training rows."""

import numpy as np

from skspacetime._core.dependence import Dependence
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._series.calibration import MEASURED_LEADS, HeldOut, measure_leads, usual_errors
from skspacetime._series.holdout import held_out_start, thin, with_every_site
from skspacetime._series.intervals import LONGEST_GAP, Calibration
from skspacetime.starima._fitting.fit import Fit, fit_model
from skspacetime.starima._fitting.settings import Settings
from skspacetime.starima._process.model import cold_state, deviations, lead_errors, run

_MOST_ERRORS = 2_000_000
_MEAN_SIZE = 0.8  # of a Gaussian error, in standard deviations


def calibrate(settings: Settings, fit: Fit, rows: Rows) -> tuple[Calibration, Dependence]:
    """Fit a twin without the last rows, and measure its errors on them."""
    split = held_out_start(rows, settings.rows_needed, settings.horizon)
    calibration = _one_step_errors(settings, fit, rows)
    twin = fit_model(settings, with_every_site(rows[:split], rows)).model
    trace, _ = run(twin, cold_state(twin), rows)
    steps = max(settings.horizon, min(MEASURED_LEADS, (len(rows) - split) // 2))
    origins = range(trace.n_past + split - 1, len(trace.signals) - 1)
    origins = thin(origins, steps * rows.values.shape[1], _MOST_ERRORS)
    calibration["deviation"] = deviations(fit.model, steps + LONGEST_GAP)
    with np.errstate(all="ignore"):
        errors = lead_errors(twin, trace, origins, steps).transpose(1, 2, 0)
    held = HeldOut(np.array(origins) - trace.n_past, errors, trace.errors, split)
    return measure_leads(calibration, rows, held)


def _one_step_errors(settings: Settings, fit: Fit, rows: Rows) -> Calibration:
    model = fit.model
    sizes = np.abs(run(model, cold_state(model), rows, fit.baseline.left_out_profile)[0].errors)
    sizes[: model["n_conditioning"]] = np.nan
    sizes[1:][np.isnan(rows.values[:-1]) & ~np.isnan(sizes).all(axis=0)] = np.nan
    usual = column_means(sizes)
    usual = np.where(usual > 0, usual, _MEAN_SIZE * np.sqrt(model["variance"]))
    return usual_errors(sizes, usual * fit.baseline.active, rows, settings.profile)
