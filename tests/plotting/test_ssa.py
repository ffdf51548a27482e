import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from skspacetime import SSAForecaster, SSATransformer
from skspacetime.plotting import plot_ssa_eigenvectors, plot_ssa_spectrum, plot_w_correlation
from tests.plotting.drawn import legend, line, new_axes

WAVE = 5 + np.sin(np.arange(600) * np.pi / 6) + np.random.default_rng(0).normal(0, 0.1, 600)
DATA = pd.DataFrame({700: np.zeros(600), 701: WAVE})
_, SIZES, VECTORS = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(WAVE, 24), False)


@pytest.fixture(scope="module", params=[SSATransformer, SSAForecaster])
def model(request):
    return request.param(window=24, n_components=3).fit(DATA)


def test_spectrum_is_that_of_the_trajectory_matrix(model, ax):
    plot_ssa_spectrum(model, site=701, n_components=10, ax=ax)
    assert_allclose(line(ax, "Selected").get_ydata(), SIZES[:3])
    assert_allclose(line(ax, "Left out").get_xydata(), np.c_[3:10, SIZES[3:10]])
    assert f"{(SIZES[:3] ** 2).sum() / (SIZES**2).sum():.2%}" in legend(ax)[0]


def test_eigenvectors_sit_at_their_ticks(model, ax):
    plot_ssa_eigenvectors(model, site="701", n_components=4, ax=ax)
    assert legend(ax) == ["Selected", "Left out"]
    for trace, tick, vector in zip(ax.lines, ax.get_yticks(), VECTORS[:4], strict=True):
        shape = trace.get_ydata() - tick
        assert abs(shape @ vector) == pytest.approx(np.linalg.norm(shape))
    assert [trace.get_linestyle() for trace in ax.lines] == ["-", "-", "-", "--"]


def test_w_correlation_shows_the_wave_as_one_block(model, ax):
    plot_w_correlation(model, DATA, site=1, n_components=3, ax=ax)
    assert_allclose(ax.images[0].get_array(), [[1, 0, 0], [0, 1, 1], [0, 1, 1]], atol=0.02)


def test_a_series_of_zeros(model):
    assert plot_ssa_spectrum(model, ax=new_axes()).texts[0].get_text() == "The series is all zero"
    assert np.isfinite(plot_ssa_eigenvectors(model, ax=new_axes()).lines[0].get_ydata()).all()
    assert not plot_w_correlation(model, DATA, ax=new_axes()).images[0].get_array().any()


def test_a_short_window_is_drawn_without_padding(ax):
    data = np.column_stack([WAVE, np.sin(np.arange(600) / 40)])
    model = SSATransformer("acf", 2).fit(data)
    assert model.window_[0] < 8 < model.window_[1]
    plot_ssa_eigenvectors(model, ax=ax)
    assert len(ax.lines) == len(ax.lines[0].get_ydata()) == model.window_[0]


def test_the_model_must_be_fitted():
    with pytest.raises(NotFittedError):
        plot_ssa_spectrum(SSATransformer())
