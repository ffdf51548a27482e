"""Duration models with one regime."""

import warnings
from typing import Any

from skspacetime._core.params import check_choice
from skspacetime._core.typing import Array
from skspacetime.acd._distributions import FAMILIES
from skspacetime.acd._estimation import Fit, fit_one_regime
from skspacetime.acd._forms import FORMS
from skspacetime.acd._likelihood import Sample
from skspacetime.acd._model import Model
from skspacetime.acd._questions import DurationModel
from skspacetime.exceptions import InstabilityWarning


class ACDRegressor(DurationModel):
    r"""The autoregressive conditional duration model, fitted by maximum likelihood.

    Rows are events, and ``predict`` returns each one's expected duration ψ. Several columns are
    independent runs, such as sites or days, padded with NaN; they share one set of parameters.

    With independent errors ε of mean one, the linear form is

    .. math:: x_i = \psi_i \epsilon_i, \quad \psi_i = \omega + \sum_m \alpha_m x_{i-m}
        + \sum_n \beta_n \psi_{i-n}

    Parameters
    ----------
    order : (int, int), default=(1, 1)
        How many earlier durations, and how many earlier values of ψ, enter ψ. With (0, 0) the
        model is static.
    distribution : str, default="weibull"
        The law of duration / ψ: "exponential", "weibull", "gamma", "gengamma", "loglogistic" or
        "burr".
    form : {"linear", "log"}, default="linear"
        ``ψ = ω + α x + β ψ`` or ``ln ψ = ω + α ln(x / ψ) + β ln ψ``, lagged on the right. Only
        the log form allows negative coefficients.
    resolution : float, optional
        The period to which durations were rounded up, such as 1 for counts of periods. Each then
        enters the likelihood as an interval, and answers are about the length before rounding.
    censored : "auto", label, list or None, default="auto"
        The columns of ``X``, one per run, that are 1 where the event lasted at least as long as
        recorded. "auto" finds a column "censored", or columns "<run>_censored" as
        :func:`~skspacetime.acd.episode_durations` writes them.
    exog : list, optional
        The columns of ``X`` that are covariates, which multiply ψ by ``exp(coef * (value -
        mean))``. An entry is one column for all runs, a list with a column per run, or a name
        that stands for the columns "<run>_<name>".
    horizon : int, default=1
        How many events ahead ``predict`` forecasts.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the fitted distribution, or :ref:`calibrated and self-correcting <intervals>`.
    diurnal : int, default=0
        With so many daily harmonics, ψ is relative to the usual length at that time of day. ``X``
        needs each event's "hour", and so does ``forecast``, as the last of its ``exog``.

    Attributes
    ----------
    omega_ : float
    alpha_ : ndarray of shape (p,)
    beta_ : ndarray of shape (q,)
    shape_ : float or ndarray of shape (2,)
        1 for the exponential; (κ, γ) for the generalised gamma; (κ, σ²) for the Burr.
    exog_coef_, exog_mean_ : ndarray of shape (covariates,)
    persistence_ : float
        The sum of the alphas and betas; of the betas alone in the log form.
    estimates_ : DataFrame
        Every parameter's "estimate", "std_error" and "robust_std_error" (sandwich). The errors
        are NaN for a parameter on a bound.
    loglik_, aic_, bic_ : float
    n_events_ : int
        How many durations are in the likelihood.

    See Also
    --------
    WACDRegressor, ThresholdACD

    References
    ----------
    Vlahogianni, Karlaftis and Kepaptsoglou, "Nonlinear Autoregressive Conditional Duration Models
    for Traffic Congestion Estimation", 2011.

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime import ACDRegressor
    >>> durations = np.random.default_rng(0).gamma(3, 2, size=2000)
    >>> model = ACDRegressor((0, 0), distribution="gamma").fit(durations)
    >>> round(model.omega_), round(model.shape_)
    (6, 3)
    """

    def __init__(
        self,
        order: tuple[int, int] = (1, 1),
        distribution: str = "weibull",
        *,
        form: str = "linear",
        resolution: float | None = None,
        censored: Any = "auto",
        exog: Any = None,
        horizon: int = 1,
        intervals: str = "own",
        diurnal: int = 0,
    ) -> None:
        self.order = order
        self.distribution = distribution
        self.form = form
        self.resolution = resolution
        self.censored = censored
        self.exog = exog
        self.horizon = horizon
        self.intervals = intervals
        self.diurnal = diurnal

    def _specification(self) -> tuple[str, str, int]:
        distribution = check_choice("distribution", self.distribution, FAMILIES)
        return distribution, check_choice("form", self.form, FORMS), 1

    def _estimate(self, template: Model, sample: Sample) -> Fit:
        return fit_one_regime(template, sample)

    def _publish(self, model: Model, coef: Array, shapes: Array, regime: Array) -> int:
        self.omega_ = float(coef[0, 0])
        self.alpha_, self.beta_ = coef[0, 1 : 1 + model.order[0]], coef[0, 1 + model.order[0] :]
        self.shape_ = shapes[0] if shapes.size > 1 else float(shapes.prod())
        self.persistence_ = float(model.persistence[0])
        if self.persistence_ >= 1:
            warnings.warn(
                f"The persistence is {self.persistence_:.4g}, so durations have no long-run mean "
                "and forecasts far ahead keep growing. They may have a trend or a break.",
                InstabilityWarning,
                stacklevel=6,
            )
        return 0


class WACDRegressor(ACDRegressor):
    r""":class:`ACDRegressor` with Weibull errors, whose hazard rises if ``shape_`` exceeds 1.

    The fitted attributes are those of :class:`ACDRegressor`.

    Given its expectation ψ and the shape k, a duration outlasts x with the chance

    .. math:: \exp\{-[\Gamma(1 + 1/k)\, x / \psi]^k\}

    Parameters
    ----------
    order : (int, int), default=(1, 1)
        How many earlier durations, and how many earlier values of ψ, enter ψ.
    form : {"linear", "log"}, default="linear"
    resolution : float, optional
        The period to which durations were rounded up.
    censored : "auto", label, list or None, default="auto"
        The columns of ``X`` that flag right-censored durations.
    exog : list, optional
        The columns of ``X`` that are covariates.
    horizon : int, default=1
        How many events ahead ``predict`` forecasts.
    intervals : {"own", "calibrated", "auto"}, default="own"
    diurnal : int, default=0
        As for :class:`ACDRegressor`.

    See Also
    --------
    ACDRegressor, ThresholdACD

    References
    ----------
    Vlahogianni, Karlaftis and Kepaptsoglou, "Nonlinear Autoregressive Conditional Duration Models
    for Traffic Congestion Estimation", 2011.

    Examples
    --------
    >>> from skspacetime import WACDRegressor
    >>> from skspacetime.acd import episode_durations, find_episodes
    >>> from skspacetime.datasets import make_detector_data
    >>> volume, occupancy, speed = make_detector_data(random_state=0)
    >>> X = episode_durations(find_episodes(speed, below=18))
    >>> model = WACDRegressor(resolution=1).fit(X)
    >>> round(model.shape_, 1)
    1.0
    >>> model.end_probability(elapsed=6, within=4).shape  # for the next episode at each site
    (4,)
    """

    distribution = "weibull"

    def __init__(
        self,
        order: tuple[int, int] = (1, 1),
        *,
        form: str = "linear",
        resolution: float | None = None,
        censored: Any = "auto",
        exog: Any = None,
        horizon: int = 1,
        intervals: str = "own",
        diurnal: int = 0,
    ) -> None:
        self.order = order
        self.form = form
        self.resolution = resolution
        self.censored = censored
        self.exog = exog
        self.horizon = horizon
        self.intervals = intervals
        self.diurnal = diurnal
