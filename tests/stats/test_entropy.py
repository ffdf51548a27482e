from collections import Counter
from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy

from skspacetime.stats import permutation_entropy


def test_the_example_of_bandt_and_pompe():
    series = [4, 7, 9, 10, 6, 11, 3]
    assert permutation_entropy(series, 2) == pytest.approx(0.918, abs=1e-3)
    assert permutation_entropy(series) * np.log2(6) == pytest.approx(1.522, abs=1e-3)


@given(st.integers(0, 99), st.integers(2, 5), st.integers(1, 3))
def test_it_counts_the_orders_of_whole_windows(seed, order, delay):
    values = np.random.default_rng(seed).integers(0, 9, (80, 2)).astype(float)
    values[seed % 80, 0] = np.nan
    for series, found in zip(values.T, permutation_entropy(values, order, delay), strict=True):
        windows = [series[k::delay][:order] for k in range(80 - (order - 1) * delay)]
        counts = Counter(tuple(w.argsort(kind="stable")) for w in windows if not np.isnan(w).any())
        assert found == pytest.approx(entropy([*counts.values()], base=factorial(order)))
