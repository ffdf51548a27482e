import numpy as np
import pytest

from skspacetime import AutoSTARIMA, NaiveForecaster, compare
from skspacetime.datasets import make_access_point_load
from skspacetime.metrics import mae
from tests.dependent import noise
from tests.real_data import read_table


@pytest.mark.parametrize(
    "read",
    [
        lambda: make_access_point_load(24 * 40, random_state=0),
        lambda: read_table("lte_cells/traffic.csv")[:1500],
    ],
)
def test_undated_load_gets_the_season_and_the_accuracy_of_dated_load(read):
    dated = read()
    past, recent = dated[:-168], dated[-168:]
    with_dates, without = (AutoSTARIMA(horizon=24).fit(X) for X in (past, past.to_numpy()))
    assert without.season_ == with_dates.season_ == (24, 168)
    assert compare(dated.to_numpy(), [NaiveForecaster()], horizon=6).best_naive.startswith(
        "Seasonal"
    )
    assert mae(recent, without.predict(recent.to_numpy())) <= 1.05 * mae(
        recent, with_dates.predict(recent)
    )


def test_no_season_is_found_in_persistent_noise():
    rng = np.random.default_rng(0)
    assert {AutoSTARIMA(max_order=(2, 0)).fit(noise(rng, 500, 4)).season_ for _ in range(10)} == {
        ()
    }
