import warnings

import pytest
from sklearn.utils.estimator_checks import check_estimator

from tests.contract.estimators import ESTIMATORS, name_of

EXPECTED_FAILURES = {
    "check_methods_sample_order_invariance": "row order is the point",
    "check_methods_subset_invariance": "row order is the point",
    "check_fit1d": "a 1-D array is one series",
}
FIRST_OF_EACH_CLASS = list({type(e): e for e in reversed(ESTIMATORS)}.values())


@pytest.mark.parametrize("estimator", FIRST_OF_EACH_CLASS, ids=name_of)
def test_passes_check_estimator(estimator):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        results = check_estimator(estimator, expected_failed_checks=EXPECTED_FAILURES, on_fail=None)
    assert len(results) > 30
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
