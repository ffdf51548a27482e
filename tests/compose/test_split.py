import numpy as np
import pandas as pd
import pytest

from skspacetime import ForecastPipeline, NaiveForecaster, NLMSForecaster, SSATransformer
from skspacetime.compose import SplitForecaster

WAVE = 10 + 3 * np.sin(2 * np.pi * np.arange(400) / 24)
X = WAVE[:, None] + np.random.default_rng(0).normal(0, 0.5, (400, 2))


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame])
def test_each_part_goes_to_its_model(kind):
    ssa = SSATransformer(48, output="groups", groups=[[0], [1, 2]])
    split = SplitForecaster(NLMSForecaster(4), NaiveForecaster())
    found = ForecastPipeline([("ssa", ssa), ("split", split)]).fit(kind(X)).forecast(12)
    parts = ssa.fit_transform(X).reshape(400, 2, 3)
    signal = sum(NLMSForecaster(4).fit(parts[..., k]).forecast(12) for k in (0, 1))
    np.testing.assert_allclose(found, signal + parts[-1, :, 2], rtol=1e-6)


def test_it_needs_groups_before_it():
    with pytest.warns(UserWarning, match="takes some series for residuals"):
        ForecastPipeline([("ssa", SSATransformer(24, 3)), ("split", SplitForecaster())]).fit(X)
