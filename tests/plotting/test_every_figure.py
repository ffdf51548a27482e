"""What every figure promises."""

import subprocess
import sys
from functools import cache, partial
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from skspacetime import SSATransformer, WACDRegressor, plotting
from skspacetime.starima import stacf
from tests.plotting.drawn import new_axes, rendered_text

NAMES = ["$x_1$", r"$\bad{$", "_hidden", r"a\$b$"]
FIGURES = [name for name in plotting.__all__ if name.startswith("plot_")]


@cache
def calls():
    data = pd.DataFrame(np.random.default_rng(0).gamma(3, size=(200, 4)), columns=NAMES)
    data.iloc[[20, 21, 150]] = np.nan
    ssa, site = SSATransformer(10, 2).fit(data), {"site": NAMES[1]}
    board = pd.DataFrame({"mae": 1.0, "mean_rank": [1, 2, 3, 4], "tied_with_best": True}, NAMES)
    comparison = SimpleNamespace(leaderboard=board, scoring="mae", critical_difference=1.0)
    alarms = pd.DataFrame({"start": [5], "end": 9, "site": NAMES[1], "kind": "surge"})
    arguments = {
        "plot_alarms": ((alarms, data), site),
        "plot_apd": ((data,), site),
        "plot_calibration": ((pd.DataFrame({0.8: 0.7, 0.95: 0.96}, NAMES),), {}),
        "plot_correlogram": ((stacf(data),), {}),
        "plot_durations": ((WACDRegressor((0, 0)).fit(data), data), site),
        "plot_episodes": ((data,), {"above": 4}),
        "plot_forecast": ((data[:190], dict.fromkeys(NAMES, data[190:])), site),
        "plot_hazard": ((WACDRegressor((0, 0)).fit(data),), {}),
        "plot_leaderboard": ((comparison,), {}),
        "plot_network": ((data.mean(),), {"label": NAMES[1]}),
        "plot_qq": ((data,), site),
        "plot_spillover": ((data, data / 20, 90), site),
        "plot_ssa_chi2": ((SSATransformer(10).fit(data),), site),
        "plot_ssa_eigenloads": ((ssa, data), site),
        "plot_ssa_eigenvectors": ((ssa,), site),
        "plot_ssa_spectrum": ((ssa,), site),
        "plot_w_correlation": ((ssa, data), site),
    }
    return {
        name: partial(getattr(plotting, name), *given, **options)
        for name, (given, options) in arguments.items()
    }


@pytest.mark.parametrize("name", FIGURES)
def test_draws_on_the_given_axes_and_changes_nothing_else(name, ax):
    settings, figures = dict(matplotlib.rcParams.copy()), pyplot.get_fignums()
    assert calls()[name](ax=ax) is ax
    assert ax.has_data() and ax.get_title() and ax.get_xlabel() and ax.get_ylabel()
    assert dict(matplotlib.rcParams.copy()) == settings
    assert pyplot.get_fignums() == figures


@pytest.mark.parametrize("name", FIGURES)
def test_makes_one_figure_without_axes(name):
    before = len(pyplot.get_fignums())
    ax = calls()[name]()
    assert len(pyplot.get_fignums()) == before + 1 and ax.has_data()
    pyplot.close(ax.figure)


@pytest.mark.parametrize("name", sorted(set(FIGURES) - {"plot_correlogram"}))
def test_names_stay_text(name, ax):
    shown = rendered_text(calls()[name](ax=ax))
    if "site" in calls()[name].keywords:
        assert any(text.endswith(f": {NAMES[1]}") for text in shown if text)
    if name in ("plot_forecast", "plot_hazard", "plot_leaderboard", "plot_network"):
        assert set(NAMES) <= set(shown)


def test_names_stay_text_where_mathtext_is_switched_off():
    with matplotlib.rc_context({"text.parse_math": False}):
        assert set(NAMES) <= set(rendered_text(calls()["plot_leaderboard"](ax=new_axes())))


def test_names_survive_a_new_legend(ax):
    calls()["plot_hazard"](ax=ax).legend()
    assert set(NAMES) <= {text.lstrip("\u200b") for text in rendered_text(ax)}


def test_matplotlib_loads_on_use_and_pyplot_only_without_axes():
    script = """
import sys
import skspacetime.plotting as plotting
assert "matplotlib" not in sys.modules
from matplotlib.figure import Figure
plotting.plot_network([1, 2], [[0, 1], [1, 0]], ax=Figure().subplots())
plotting.plot_forecast([1, 2], [3], ax=Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "name", ["plot_correlogram", "plot_hazard", "plot_leaderboard", "plot_ssa_spectrum"]
)
def test_the_wrong_object_is_named_and_leaves_no_figure(name):
    figures = pyplot.get_fignums()
    with pytest.raises(TypeError, match="got ndarray"):
        getattr(plotting, name)(np.ones(5))
    assert pyplot.get_fignums() == figures


def test_several_axes_are_refused(ax):
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        plotting.plot_qq([1, 2, 4], ax=[ax, ax])
