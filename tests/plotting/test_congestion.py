import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from skspacetime import ACDRegressor, ThresholdACD, WACDRegressor
from skspacetime.datasets import make_detector_data
from skspacetime.plotting import plot_hazard, plot_spillover
from tests.plotting.drawn import legend, line

DURATIONS = np.random.default_rng(0).weibull(1.5, 1200)


def weibull_hazard(time, mean, shape):
    scale = mean / special.gamma(1 + 1 / shape)
    return shape / scale * (time / scale) ** (shape - 1)


def test_spillover_pools_sites_per_lane_around_the_published_line(ax):
    volume = pd.DataFrame({"a": [30, 30, np.nan], "b": [60, 20, 10]})
    occupancy = pd.DataFrame({"b": [0.6, 0.2, np.nan], "a": [0.58, 0.1, 0.9]})
    plot_spillover(volume, occupancy, 90, lanes={"b": 2, "a": 1}, ax=ax)
    assert legend(ax) == ["No spillover (75.0%)", "Spillover (25.0%)", "Spillover line"]
    assert_allclose(line(ax, "Spillover (").get_xydata(), [[0.6, 30]])
    assert_allclose(line(ax, "No spillover").get_xydata(), [[0.58, 30], [0.1, 30], [0.2, 10]])
    x, y = line(ax, "Spillover line").get_data()
    assert np.interp(30, y, x) == pytest.approx(0.588, abs=5e-4)


def test_spillover_of_one_site_at_another_signal(ax):
    plot_spillover([[1, 10]], [[0.9, 0.3]], 60, site=1, red_s=9, ax=ax)
    assert_allclose(line(ax, "Spillover (").get_xydata(), [[0.3, 10]])
    assert line(ax, "Spillover line").get_xdata()[0] == pytest.approx(0.1)


def test_spillover_draws_a_sample_but_counts_every_period(ax):
    volume, occupancy, speed = make_detector_data(random_state=0)
    plot_spillover(volume, occupancy, 90, ax=ax)
    assert sum(len(dots.get_xdata()) for dots in ax.lines[:2]) == 10_000
    assert legend(ax)[1] == f"Spillover ({(speed < 18).to_numpy().mean():.1%})"


@pytest.mark.parametrize(
    ("occupancy", "message"),
    [
        ([20, 30], "percentages"),
        ([0.1], "shape"),
        ([np.nan, np.nan], "No period"),
        (pd.Series([0.1, 0.2], [5, 6]), "other timestamps"),
    ],
)
def test_spillover_bad_input(occupancy, message):
    with pytest.raises(ValueError, match=message):
        plot_spillover(pd.Series([1, 2]), occupancy, 90)


def test_hazard_by_regime(ax):
    model = ThresholdACD(thresholds=[0.5, 1], order=(0, 0)).fit(DURATIONS)
    plot_hazard(model, unit="min", ax=ax)
    assert [text.split("duration ")[1] for text in legend(ax)] == ["≤ 0.5", "0.5 to 1", "> 1"]
    for curve, mean, shape in zip(ax.lines, model.regime_means_, model.shape_, strict=True):
        assert_allclose(curve.get_ydata(), weibull_hazard(curve.get_xdata(), mean, shape))
    assert len({curve.get_linestyle() for curve in ax.lines}) == 3
    assert ax.get_xlabel() == "Time elapsed (min)"


def test_hazard_of_one_run(ax):
    model = WACDRegressor((0, 0)).fit(DURATIONS)
    (curve,) = plot_hazard(model, max_time=5, ax=ax).lines
    assert_allclose(
        curve.get_ydata(), weibull_hazard(curve.get_xdata(), model.omega_, model.shape_)
    )
    assert ax.get_xlim() == (0, 5)


def test_hazard_of_many_runs_is_summarised(ax):
    model = ACDRegressor((0, 0), "exponential").fit(DURATIONS.reshape(-1, 40))
    assert legend(plot_hazard(model, ax=ax)) == ["Median of 40 runs", "Range"]
    assert_allclose(ax.lines[0].get_ydata(), 1 / DURATIONS.mean(), rtol=1e-4)


def test_hazard_takes_the_next_event_s_covariates(ax):
    rain = np.arange(1200) % 2
    data = pd.DataFrame({"length": DURATIONS * (1 + rain), "rain": rain})
    model = ACDRegressor((0, 0), "exponential", exog=["rain"]).fit(data)
    plot_hazard(model, exog=[[1]], ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), 1 / data["length"][1::2].mean(), rtol=1e-3)
