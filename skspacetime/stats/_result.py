"""What a hypothesis test returns."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class HypothesisResult:
    """The outcome of a test: scalars for one series, arrays with one entry per site for several.

    A site without usable values has NaN throughout and ``n == 0``. One whose values hold no
    evidence, such as a perfect forecast in the sign test, has a p-value of 1.

    Attributes
    ----------
    statistic : float or ndarray
        The test statistic.
    pvalue : float or ndarray
        The chance, under the null hypothesis, of a statistic at least this extreme.
    effect_size : float or ndarray
        The size of the departure from the null hypothesis, free of units. Unlike the p-value it
        does not drift with the length of the sample.
    n : int or ndarray
        How many values, pairs or changes were usable.
    independence : HypothesisResult or None
        For :func:`direction_test` only: the check that its trials are independent.
    n_blocks : int, ndarray or None
        With ``blocks``, how many held a value. No p-value can be below ``2 ** -n_blocks``, or twice
        that if it is two-sided, so five blocks or fewer cannot reject at 5%.
    """

    statistic: Any
    pvalue: Any
    effect_size: Any
    n: Any
    independence: "HypothesisResult | None" = field(default=None, repr=False)
    n_blocks: Any = field(default=None, repr=False, kw_only=True)
