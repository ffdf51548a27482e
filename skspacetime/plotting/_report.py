"""A comparison as one HTML file."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skspacetime import __version__
from skspacetime._core.files import write_whole
from skspacetime._core.table import as_table, wrap
from skspacetime._core.typing import Data
from skspacetime.plotting import _page as html
from skspacetime.plotting._capacity import plot_calibration
from skspacetime.plotting._forecast import plot_forecast
from skspacetime.plotting._leaderboard import plot_leaderboard
from skspacetime.plotting._network import plot_network
from skspacetime.plotting._report_tables import pass_rate_tables, ranking_table

_WIDE = 9.0
_FORECAST_STEPS = 24
_SHOWN_ROWS = 300


def write_report(
    comparison: Any,
    path: str | os.PathLike[str],
    *,
    weights: Any = None,
    coordinates: Any = None,
    title: str = "Which forecaster to trust",
    notes: Sequence[str] = (),
) -> None:
    """Write a comparison as one self-contained HTML file: the verdict, then tables and figures.

    If writing fails, an older file at ``path`` stays as it was.

    Parameters
    ----------
    comparison : Comparison
        The result of :func:`~skspacetime.model_selection.compare`.
    path : str or path
    weights, coordinates : optional
        As for :func:`plot_network`. With either, the errors are drawn on the network.
    title : str, optional
    notes : sequence of str, optional
        Remarks on the data, such as what was skipped in reading it.
    """
    if not hasattr(comparison, "leaderboard"):
        raise TypeError(
            f"comparison must be the result of compare; got {type(comparison).__name__}."
        )
    blocks = [
        html.paragraph(comparison.verdict, "verdict"),
        *_ranking(comparison),
        *_forecasts(comparison),
        *_calibration(comparison),
        *_sites(comparison, weights, coordinates),
        *pass_rate_tables(comparison),
        *_best_model(comparison),
        *_method(comparison, notes),
    ]
    write_whole(path, html.page(title, blocks))


def _ranking(comparison: Any) -> list[str]:
    board = comparison.leaderboard
    blocks = [html.heading("Ranking"), *ranking_table(comparison)]
    if len(board) > 1:
        caption = "How much worse than the best each model did. A bar that reaches zero is a tie."
        size = _WIDE, 2.2 + 0.33 * len(board)
        blocks.append(
            html.figure(lambda ax: plot_leaderboard(comparison, ax=ax, show="gaps"), caption, size)
        )
    if comparison.failures:
        failures = [f"{name}: {reason}" for name, reason in comparison.failures.items()]
        blocks += [html.paragraph("These could not be judged:"), html.bullets(failures)]
    return blocks


def _forecasts(comparison: Any) -> list[str]:
    """For the site with the median error, so that the picture neither flatters nor alarms."""
    errors = comparison.site_errors[comparison.best_name].to_numpy()
    site = int(np.argsort(errors)[(np.isfinite(errors).sum() - 1) // 2])
    last_fold = slice(-min(len(comparison.folds[-1][1]), _SHOWN_ROWS), None)
    observed = comparison.observed.iloc[last_fold, [site]]
    predicted = comparison.forecasts[comparison.best_name].iloc[last_fold, [site]]
    which = " This site's error is the median one." if len(errors) > 1 else ""
    blocks = [
        html.heading("What it forecasts"),
        html.figure(
            lambda ax: plot_forecast(None, predicted, observed=observed, ax=ax),
            f"{comparison.best_name} on rows that it had not seen.{which}",
            (_WIDE, 3.4),
        ),
    ]
    ahead = _ahead(comparison, site)
    if ahead is not None:
        centre, bounds = ahead[0], (ahead[1], ahead[2])
        history = observed if type(centre.index) is type(observed.index) else observed.to_numpy()
        blocks.append(
            html.figure(
                lambda ax: plot_forecast(history, centre, bounds, ax=ax),
                f"The next {len(centre)} rows after fitting on all data, with its 95% interval. "
                f"The comparison tested such intervals only {comparison.horizon} row(s) ahead.",
                (_WIDE, 3.4),
            )
        )
    return blocks


def _calibration(comparison: Any) -> list[str]:
    shares = getattr(comparison, "calibration", None)
    if shares is None or (shares := shares.dropna()).empty:
        return []
    caption = "A sound interval holds as many of the tested values as it claims: a mark at zero."
    return [
        html.heading("Do the intervals hold?"),
        html.figure(
            lambda ax: plot_calibration(shares, ax=ax), caption, (_WIDE, 1.8 + 0.3 * len(shares))
        ),
    ]


def _ahead(comparison: Any, site: int) -> list[Data] | None:
    """The forecast and its bounds at one site; None if the model needs more than a step count."""
    model, steps = comparison.best_estimator_, max(comparison.horizon, _FORECAST_STEPS)
    if (
        not hasattr(model, "forecast")
        or getattr(model, "exog", None)
        or "log_likelihood" in comparison.leaderboard
    ):
        return None
    parts = [as_table(part) for part in (model.forecast(steps), *model.forecast_interval(steps))]
    if parts[0].width != comparison.observed.shape[1]:
        return None
    index = parts[0].index
    if index is None:
        index = pd.RangeIndex(model_rows := comparison.folds[-1][1][-1] + 1, model_rows + steps)
    label = comparison.observed.columns[[site]]
    return [wrap(part.values[:, [site]], index, label, 2) for part in parts]


def _sites(comparison: Any, weights: Any, coordinates: Any) -> list[str]:
    errors, measure = comparison.site_errors, "RMSE" if comparison.scoring == "rmse" else "MAE"
    if len(errors) < 2:
        return []
    best = errors[comparison.best_name]
    wins = int((best <= errors.min(axis=1)).sum())
    blocks = [
        html.heading("Site by site"),
        html.paragraph(
            f"{comparison.best_name} has the lowest {measure} at {wins:,} of {best.count():,} "
            f"tested sites. Its {measure} runs from {html.number(best.min())} "
            f"to {html.number(best.max())}."
        ),
    ]
    if weights is not None or coordinates is not None:
        blocks.append(
            html.figure(
                lambda ax: plot_network(
                    best, weights, coordinates=coordinates, label=measure, ax=ax
                ),
                f"The {measure} of {comparison.best_name} across the network.",
                (_WIDE, 5.5),
            )
        )
    table = html.table(errors.iloc[np.argsort(-best.to_numpy(), kind="stable")], "Site")
    return [*blocks, html.folded(f"{measure} of every site and model, worst site first", table)]


def _best_model(comparison: Any) -> list[str]:
    if not hasattr(comparison.best_estimator_, "summary"):
        return []
    summary = comparison.best_estimator_.summary()
    blocks = [html.heading(f"Inside {comparison.best_name}")]
    blocks += [html.bullets(summary.notes)] if summary.notes else []
    facts = pd.DataFrame({"value": pd.Series(summary.facts, dtype=object)})
    tables = [
        html.table(part) for part in (facts, summary.estimates, summary.tests) if not part.empty
    ]
    caveat = (
        "This is the final fit to all rows, so its residual test may differ from one in a search "
        "for it. Its p-values do not allow for that search."
    )
    tables.append(html.paragraph(caveat, "aside"))
    return [*blocks, html.folded("Estimates and diagnostics", "".join(tables))]


def _method(comparison: Any, notes: Sequence[str]) -> list[str]:
    observed = comparison.observed
    sizes = ", ".join(f"{len(train):,}" for train, _ in comparison.folds)
    text = (
        f"Every model was fitted on the same {len(comparison.folds)} training sets ({sizes} rows) "
        f"and tested on the rows held out from each: {len(observed):,} rows of "
        f"{observed.shape[1]:,} series, from {observed.index.min()} to {observed.index.max()}. "
        f"{observed.isna().to_numpy().mean():.1%} of their values were missing and are not "
        "scored; rows without any value are not counted. "
        f"Errors are correlated in time and across sites, so the tests use {comparison.n_blocks} "
        "blocks of time, each with all its sites. A model counts as worse if it leaves the model "
        "confidence set of Hansen, Lunde and Nason, which allows for the winner having been picked "
        "on these rows, and also loses a Diebold-Mariano test against the best. All of it "
        "speaks only for periods like the one tested."
    )
    blocks = [html.heading("Method"), html.paragraph(text)]
    if notes:
        blocks += [html.paragraph("Notes on the data:"), html.bullets(notes)]
    return [*blocks, html.paragraph(f"Made by skspacetime {__version__}.", "aside")]
