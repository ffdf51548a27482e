"""The duration model with several regimes."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.estimator import Located
from skspacetime._core.frames import in_seconds
from skspacetime._core.params import (
    MAX_DRAWS,
    check_cells,
    check_choice,
    check_float,
    check_int,
    check_jobs,
    make_rng,
)
from skspacetime._core.summary import Summary
from skspacetime._core.table import as_table
from skspacetime._core.typing import Array, Data
from skspacetime.acd import _thresholds as search
from skspacetime.acd._base import MOST_LAGS, require_events
from skspacetime.acd._distributions import FAMILIES
from skspacetime.acd._estimation import Fit, fit_one_regime, is_constant
from skspacetime.acd._likelihood import Likelihood, Sample
from skspacetime.acd._model import Model
from skspacetime.acd._questions import DurationModel, check_times
from skspacetime.acd._recursion import OBSERVED
from skspacetime.exceptions import DataWarning, InstabilityWarning

_MOST_REGIMES = 10
_EVENTS_PER_PARAMETER = 5


class ThresholdACD(DurationModel):
    r"""An ACD model whose coefficients and shape depend on an earlier duration.

    An event is in regime ``j`` if the duration ``delay`` events before it is above
    ``thresholds_[j - 1]`` and at most ``thresholds_[j]``. No regime has to be stationary, and an
    intercept may be negative; ψ is kept above a floor on any data.

    In regime j,

    .. math:: \psi_i = \omega_j + \sum_m \alpha_{jm} x_{i-m} + \sum_n \beta_{jn} \psi_{i-n}

    Parameters
    ----------
    n_regimes : int or "auto", default=2
        "auto" adds regimes while ``criterion`` improves. Ignored if ``thresholds`` are given.
    thresholds : list of float, optional
        Increasing, in the unit of ``X``. By default they are found by profile likelihood.
    delay : int, default=1
        How many events back the duration that sets the regime lies.
    order : (int, int), default=(1, 1)
        How many earlier durations, and how many earlier values of ψ, enter ψ.
    min_share : float, default=0.1
        The smallest share of the events that the search leaves in a regime. It also leaves at
        least five events per parameter.
    criterion : {"bic", "hqic", "aic"}, default="bic"
        For ``n_regimes="auto"``. A new threshold counts as two parameters, for having been
        searched for; ``aic_`` and ``bic_`` count it as one.
    max_regimes : int, default=4
        For ``n_regimes="auto"``.
    resolution : float, optional
        The period to which durations were rounded up.
    censored : "auto", label, list or None, default="auto"
        The columns of ``X`` that flag right-censored durations, as for :class:`ACDRegressor`.
    exog : list, optional
        The columns of ``X`` that are covariates. Their effect is the same in all regimes.
    horizon : int, default=1
        How many events ahead ``predict`` forecasts.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the fitted distribution, or :ref:`calibrated and self-correcting <intervals>`.
    diurnal : int, default=0
        With so many daily harmonics, ψ is relative to the usual length at that time of day. ``X``
        needs each event's "hour", and so does ``forecast``, as the last of its ``exog``.
    distribution : str, default="weibull"
        As for :class:`ACDRegressor`. Each regime has its own shapes.

    Attributes
    ----------
    n_regimes_ : int
    thresholds_ : ndarray of shape (regimes - 1,)
    omega_, shape_, persistence_ : ndarray of shape (regimes,)
        For a distribution with two shapes, ``shape_`` has two columns.
    alpha_ : ndarray of shape (regimes, p)
    beta_ : ndarray of shape (regimes, q)
    regime_shares_ : ndarray of shape (regimes,)
        The share of the training events in each regime.
    regime_means_ : ndarray of shape (regimes,)
        Their mean ψ.
    exog_coef_, exog_mean_ : ndarray of shape (covariates,)
    estimates_ : DataFrame
        Every parameter's "estimate", "std_error" and "robust_std_error", given the thresholds.
    loglik_, aic_, bic_ : float
    n_events_ : int

    See Also
    --------
    WACDRegressor : The same with one regime.

    References
    ----------
    Vlahogianni, Karlaftis and Kepaptsoglou, "Nonlinear Autoregressive Conditional Duration Models
    for Traffic Congestion Estimation", 2011.

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime import ThresholdACD
    >>> rng, durations = np.random.default_rng(0), [1.0]
    >>> for _ in range(2000):
    ...     durations.append((2 if durations[-1] <= 3 else 6) * rng.exponential())
    >>> model = ThresholdACD("auto", order=(0, 0)).fit(durations)
    >>> model.thresholds_.round(1), model.omega_.round()
    (array([3.]), array([2., 6.]))
    """

    # The regime after an unknown duration is unknown, and an explosive one must not be iterated.
    _one_event_per_gap = True

    def __init__(
        self,
        n_regimes: int | str = 2,
        thresholds: Any = None,
        delay: int = 1,
        *,
        order: tuple[int, int] = (1, 1),
        min_share: float = 0.1,
        criterion: str = "bic",
        max_regimes: int = 4,
        resolution: float | None = None,
        censored: Any = "auto",
        exog: Any = None,
        horizon: int = 1,
        intervals: str = "own",
        diurnal: int = 0,
        distribution: str = "weibull",
    ) -> None:
        self.n_regimes = n_regimes
        self.thresholds = thresholds
        self.delay = delay
        self.order = order
        self.min_share = min_share
        self.criterion = criterion
        self.max_regimes = max_regimes
        self.resolution = resolution
        self.censored = censored
        self.exog = exog
        self.horizon = horizon
        self.intervals = intervals
        self.diurnal = diurnal
        self.distribution = distribution

    def predict_regime(self, X: Data) -> Data:
        """The regime of each event, counted from 0 for the shortest earlier durations.

        Parameters
        ----------
        X : array-like of shape (events, columns) or (events,)

        Returns
        -------
        array, Series or DataFrame of int
            One column per run. Padding shows the regime of the run's next event.
        """
        located = self._locate(X)
        return self._per_event(located, self._one_step(located)[1])

    def regime_hazard(self, time: Data, expected: float | None = None) -> pd.DataFrame:
        """Each regime's rate of ending, for an event that has lasted ``time``.

        Parameters
        ----------
        time : float or array-like of shape (times,)
        expected : float, optional
            The event's ψ; by default each regime's own mean, ``regime_means_``.

        Returns
        -------
        DataFrame
            Indexed by time, with a column per regime.
        """
        check_is_fitted(self)
        times = check_times("time", time).reshape(-1, 1)
        means = self.regime_means_
        if expected is not None:
            means = np.full_like(means, check_float("expected", expected, 0))
        rates = self._model.law.hazard_of(times / means) / means
        regimes = pd.RangeIndex(self.n_regimes_, name="regime")
        return pd.DataFrame(rates, pd.Index(times[:, 0], name="time"), regimes)

    def bootstrap_test(
        self,
        X: Data,
        n_simulations: int = 199,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> Any:
        """Test one regime against two, with this estimator's settings. It need not be fitted.

        The threshold does not exist under the null hypothesis, so the likelihood ratio is not χ².
        Its distribution comes from repeating the whole search on samples drawn from the
        one-regime fit. A single given threshold is held fixed instead.

        Parameters
        ----------
        X : array-like of shape (events, columns) or (events,)
        n_simulations : int, default=199
        random_state : int, Generator or None, default=0
            The result does not depend on ``n_jobs``.
        n_jobs : int, optional
            How many processes to use; -1 for all cores.
        progress : bool, default=False
            Show a progress bar.

        Returns
        -------
        skspacetime.stats.HypothesisResult
            The statistic is twice the gain in log-likelihood, and the effect size that per event.
        """
        from joblib import Parallel, delayed
        from tqdm.auto import tqdm

        from skspacetime.stats import HypothesisResult

        n_simulations = check_int("n_simulations", n_simulations, high=MAX_DRAWS)
        n_jobs = check_jobs(n_jobs)
        seeds = make_rng(random_state).integers(2**62, size=n_simulations)
        twin = clone(self)
        twin._horizon_ = 1
        template, sample = twin._prepare(twin._begin(as_table(X, events=True)).rows)
        template, given = _with_floor(template, sample), self._given_thresholds()
        if given is not None and len(given) != 1:
            raise ValueError("The test is of two regimes: give one threshold, or none.")
        fewest = self._fewest(template, sample, 2)
        ratio, null = search.likelihood_ratio(template, sample, fewest, given)
        task = delayed(search.bootstrap_ratio)
        results = Parallel(n_jobs, return_as="generator")(
            task(null, sample.events, fewest, given, seed) for seed in seeds
        )
        if progress:
            results = tqdm(results, "Bootstrap", n_simulations)
        pvalue = (1 + sum(other >= ratio for other in results)) / (1 + n_simulations)
        return HypothesisResult(ratio, pvalue, ratio / sample.n_events, sample.n_events)

    def _specification(self) -> tuple[str, str, int]:
        if not (isinstance(self.n_regimes, str) and self.n_regimes == "auto"):
            check_int('n_regimes, unless "auto",', self.n_regimes, 1, _MOST_REGIMES)
        check_int("max_regimes", self.max_regimes, 1, _MOST_REGIMES)
        check_choice("criterion", self.criterion, ("bic", "hqic", "aic"))
        check_float("min_share", self.min_share, 0, 0.5, closed=True)
        distribution = check_choice("distribution", self.distribution, FAMILIES)
        return distribution, "linear", check_int("delay", self.delay, 1, MOST_LAGS)

    def _given_thresholds(self) -> Array | None:
        if self.thresholds is None:
            return None
        listed = [self.thresholds] if np.ndim(self.thresholds) == 0 else self.thresholds
        values = np.array(
            [check_float("Each of thresholds", in_seconds(value), 0) for value in listed]
        )
        if len(values) >= _MOST_REGIMES or (np.diff(values) <= 0).any():
            raise ValueError(
                f"thresholds must be increasing, and at most {_MOST_REGIMES - 1}; "
                f"got {self.thresholds!r}."
            )
        return values

    def _fewest(self, template: Model, sample: Sample, n_regimes: int) -> int:
        """The fewest events that a regime may have, once there are enough for all of them."""
        each = _per_regime(template)
        require_events(sample, each * n_regimes + template.effect.size)
        check_cells("The order and the number of regimes", each, n_regimes, sample.n_events, 3)
        return max(_EVENTS_PER_PARAMETER * each, int(np.ceil(self.min_share * sample.n_events)))

    def _estimate(self, template: Model, sample: Sample) -> Fit:
        given, automatic = self._given_thresholds(), isinstance(self.n_regimes, str)
        wanted = len(given) + 1 if given is not None else 1 if automatic else int(self.n_regimes)
        fewest = self._fewest(template, sample, wanted)
        if given is None and wanted * self.min_share > 1:
            raise ValueError(f"{wanted} regimes cannot each hold min_share={self.min_share}.")
        best = fit_one_regime(_with_floor(template, sample), sample)
        values = search.threshold_values(best.model, sample)
        if given is not None:
            _check_counts(values, given, _per_regime(template))
            return search.fit_given(best.model, sample, given)
        n = sample.n_events
        price = {"bic": np.log(n) / 2, "hqic": np.log(np.log(n)), "aic": 1.0}[self.criterion]
        for _ in range((self.max_regimes if automatic else wanted) - 1):
            larger = None
            if not is_constant(sample):
                larger = search.add_regime(best.model, sample, values, fewest)
            if larger is None:
                break
            if automatic and larger.loglik - best.loglik <= price * (_per_regime(template) + 2):
                break
            best = larger
        if len(best.model.coef) < wanted:
            warnings.warn(
                f"No further threshold leaves every regime {fewest} events, so the model has "
                f"{len(best.model.coef)} regime(s), not {wanted}. Pool more runs or lower "
                "min_share.",
                DataWarning,
                stacklevel=5,
            )
        return best

    def _publish(self, model: Model, coef: Array, shapes: Array, regime: Array) -> int:
        self.n_regimes_, self.thresholds_ = len(coef), model.thresholds.copy()
        self.omega_, self.persistence_ = coef[:, 0], model.persistence
        self.shape_ = shapes if shapes.shape[1] > 1 else shapes.prod(axis=1)
        self.alpha_, self.beta_ = np.split(coef[:, 1:], [model.order[0]], axis=1)
        self.regime_shares_ = np.bincount(regime, minlength=len(coef)) / len(regime)
        if (self.persistence_ >= 1).all():
            message = "No regime has a persistence below 1, so forecasts far ahead may explode."
            warnings.warn(message, InstabilityWarning, stacklevel=7)
        return len(model.thresholds) if self.thresholds is None else 0

    def _record(self, model: Model, final: Likelihood, slots: Array) -> None:
        super()._record(model, final, slots)
        tape, regime = final.trace.tape, final.trace.regime[slots]
        totals = np.bincount(regime, model.expected(tape.level, tape.factor)[slots])
        self.regime_means_ = totals / np.bincount(regime)

    def _describe(self, summary: Summary, located: Located | None) -> None:
        super()._describe(summary, located)
        summary.facts |= {
            "delay": self._model.delay,
            "thresholds": ", ".join(f"{value:.6g}" for value in self.thresholds_) or "none",
            "regime shares": ", ".join(f"{share:.1%}" for share in self.regime_shares_),
        }


def _per_regime(template: Model) -> int:
    return template.coef.size + template.log_shapes.size


def _with_floor(template: Model, sample: Sample) -> Model:
    """A negative intercept needs a floor for ψ that is small but still a plausible duration."""
    lengths = sample.events.length[sample.events.tape.kind == OBSERVED]
    short = np.partition(lengths, len(lengths) // 100)[len(lengths) // 100]
    return replace(template, floor=float(np.clip(short / template.scale / 4, 1e-12, 0.05)))


def _check_counts(values: Array, thresholds: Array, fewest: int) -> None:
    counts = np.diff(np.searchsorted(values, thresholds, "right"), prepend=0, append=len(values))
    if counts.min() < fewest:
        span = f" The durations run from {values[0]:g} to {values[-1]:g}." if values.size else ""
        raise ValueError(
            f"thresholds={thresholds.tolist()} leave regime {counts.argmin()} with {counts.min()} "
            f"events, and it needs {fewest}.{span}"
        )
