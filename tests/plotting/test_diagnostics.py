import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skspacetime import ACDRegressor, NaiveForecaster
from skspacetime.plotting import plot_apd, plot_correlogram, plot_qq
from skspacetime.starima import Correlogram
from tests.plotting.drawn import legend, line, new_axes


def test_correlogram_fills_only_the_markers_outside_their_band(ax):
    values, band = np.array([[0.5, 0.15], [-0.15, -0.3]]), np.array([[0.1, 0.2]] * 2)
    plot_correlogram(Correlogram(values, band, True), ax=ax)
    assert_array_equal(line(ax, "Own site").get_ydata(), [0.5, -0.15])
    assert_array_equal(line(ax, "Spatial lag 1").get_xydata().round(1), [[2.2, -0.3]])
    assert_array_equal(ax.lines[-1].get_ydata(), [0.15])
    assert ax.lines[-1].get_markerfacecolor() == ax.get_facecolor()
    assert line(ax, "Own site").get_marker() != line(ax, "Spatial lag 1").get_marker()
    heights, edges, _ = ax.patches[0].get_data()
    assert heights[np.searchsorted(edges, 2.2) - 1] == 0.2
    assert ax.get_ylabel() == "Partial autocorrelation"


def test_apd_of_a_gamma_sample(ax):
    sample = np.random.default_rng(0).gamma(3, size=5000)
    plot_apd(np.column_stack([sample * 0, sample]), site=1, ax=ax)
    assert legend(ax)[:2] == ["Observed", "Gamma (best)"] and len(legend(ax)) == 8
    x, y = line(ax, "Observed").get_data()
    assert_allclose(y, (sample > x[:, None]).mean(axis=1))
    assert_allclose(line(ax, "Gamma").get_ydata(), stats.gamma(3).sf(x), atol=0.02)
    assert ax.get_yscale() == "log" and 1e-5 < ax.get_ylim()[0] < 1 / 5000


def test_qq_agrees_with_scipy(ax):
    sample = np.random.default_rng(0).standard_t(4, size=200)
    x, y = line(plot_qq([*sample, np.nan], ax=ax), "Residuals").get_data()
    expected, ordered = stats.probplot(stats.zscore(sample, ddof=1), fit=False)
    assert_allclose(x, expected, atol=0.005)
    assert_allclose(y, ordered)


def test_qq_pools_sites_of_any_scale_and_keeps_the_extremes(ax):
    noise = np.random.default_rng(0).normal(size=(20_000, 3))
    x, y = line(plot_qq(noise * [1e-6, 1e12, 0], ax=ax), "Residuals").get_data()
    assert len(x) <= 600
    assert_allclose(y[-10:], np.sort(stats.zscore(noise[:, :2], ddof=1).ravel())[-10:])
    assert_allclose(y[abs(x) < 2], x[abs(x) < 2], atol=0.05)


def test_qq_takes_a_forecaster_s_residuals(ax):
    walk = np.random.default_rng(0).normal(size=100).cumsum()
    model = NaiveForecaster().fit(walk[:50])
    y = line(plot_qq(walk[50:], model, ax=ax), "Residuals").get_ydata()
    assert_allclose(y, np.sort(stats.zscore(np.diff(walk)[49:], ddof=1)))


def test_qq_tells_the_right_duration_law_from_a_wrong_one():
    durations, misfit = np.random.default_rng(0).weibull(2, 3000), {}
    for law in ("weibull", "exponential"):
        model = ACDRegressor((0, 0), law).fit(durations)
        x, y = line(plot_qq(durations, model, ax=new_axes()), "Residuals").get_data()
        misfit[law] = abs(y - x)[x < 3].max()
    assert misfit["weibull"] < 0.2 < 0.8 < misfit["exponential"]


def test_qq_refuses_what_has_no_distribution():
    with pytest.raises(ValueError, match="two different residuals"):
        plot_qq([0.1] * 7)
    with pytest.raises(TypeError, match="no residuals method"):
        plot_qq([1, 2], "normal")
