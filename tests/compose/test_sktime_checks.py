"""sktime's own conformance suite, on both adapters."""

import warnings

import pytest
from sktime.utils.estimator_checks import check_estimator

from skspacetime import SSATransformer, STARIMAForecaster
from skspacetime.compose._sktime.conversion import to_sktime


@pytest.mark.parametrize("family", [STARIMAForecaster, SSATransformer])
def test_passes_sktimes_check_estimator(family):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        results = check_estimator(to_sktime(family()), verbose=False)
    assert len(results) > 100
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}
