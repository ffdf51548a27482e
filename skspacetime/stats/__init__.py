"""Hypothesis tests and distribution fits on plain arrays.

Tests take arrays of shape (time,) or (time, sites), treat each site on its own and skip its NaN.
"""

from skspacetime._core.exports import publish
from skspacetime.stats._association import direction_test, pesaran_timmermann_test, spearman_test
from skspacetime.stats._comparison import (
    FriedmanResult,
    diebold_mariano_test,
    friedman_test,
    holm_correction,
)
from skspacetime.stats._confidence_set import ConfidenceSet, model_confidence_set
from skspacetime.stats._diagnostics import arch_lm_test, kpss_test, ljung_box_test, tsay_test
from skspacetime.stats._distributions import DistributionFit, apd_curves, fit_distributions
from skspacetime.stats._entropy import permutation_entropy
from skspacetime.stats._goodness import anderson_darling_test, probability_plot_correlation
from skspacetime.stats._location import (
    rank_sum_test,
    siegel_tukey_test,
    sign_test,
    signed_rank_test,
)
from skspacetime.stats._randomness import constant_variance_test, runs_test, serial_correlation_test
from skspacetime.stats._report import clark_report
from skspacetime.stats._result import HypothesisResult

__all__ = [
    "ConfidenceSet",
    "DistributionFit",
    "FriedmanResult",
    "HypothesisResult",
    "anderson_darling_test",
    "apd_curves",
    "arch_lm_test",
    "clark_report",
    "constant_variance_test",
    "diebold_mariano_test",
    "direction_test",
    "fit_distributions",
    "friedman_test",
    "holm_correction",
    "kpss_test",
    "ljung_box_test",
    "model_confidence_set",
    "permutation_entropy",
    "pesaran_timmermann_test",
    "probability_plot_correlation",
    "rank_sum_test",
    "runs_test",
    "serial_correlation_test",
    "siegel_tukey_test",
    "sign_test",
    "signed_rank_test",
    "spearman_test",
    "tsay_test",
]

publish(globals())
