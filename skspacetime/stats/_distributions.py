"""Seven candidate distributions for traffic load, fitted by maximum likelihood and ranked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from skspacetime._core.params import check_int
from skspacetime._core.sites import as_floats, count, safe_divide
from skspacetime._core.typing import Array, Data
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import Outcome, run_test

_FAMILIES = {
    "normal": stats.norm,
    "lognormal": stats.lognorm,
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "rayleigh": stats.rayleigh,
    "weibull": stats.weibull_min,
    "generalized_gaussian": stats.gennorm,
}


@dataclass(frozen=True)
class DistributionFit:
    """One distribution fitted by :func:`fit_distributions`.

    Attributes
    ----------
    name : str
        "normal", "lognormal", "exponential", "gamma", "rayleigh", "weibull" or
        "generalized_gaussian".
    params : tuple of float
        In SciPy's order and the data's units: the shape, if there is one, location and scale.
    n_params : int
        How many of them were estimated.
    loglik : float
        The log-likelihood.
    aic : float
        Akaike's criterion, by which fits are ranked.
    """

    name: str
    params: tuple[float, ...]
    n_params: int
    loglik: float
    aic: float

    @property
    def distribution(self) -> Any:
        """The frozen SciPy distribution."""
        return _FAMILIES[self.name](*self.params)

    def apd(self, amplitudes: Data) -> Array:
        """The chance that the absolute value exceeds each amplitude."""
        family, amplitudes = _FAMILIES[self.name], np.maximum(amplitudes, 0.0)
        with np.errstate(all="ignore"):
            return family.sf(amplitudes, *self.params) + family.cdf(-amplitudes, *self.params)

    def chi_square_test(self, x: Data, bins: int | None = None) -> HypothesisResult:
        """Pearson's test of whether values follow this distribution.

        Parameters
        ----------
        x : array-like of shape (time,) or (time, sites)
            The fitted values, or others such as smoothed versions of them, one to a column. NaN is
            skipped, and values outside the support count in the outermost bins.
        bins : int, optional
            How many equally likely bins to use; by default ``2 n ** 0.4``, with at least five
            values to a bin where the sample allows. The degrees of freedom are
            ``bins - 1 - n_params``.

        Returns
        -------
        HypothesisResult
            The statistic is χ², and the effect size Cohen's w, the root of χ² / n.
        """
        fewest = self.n_params + 2
        if bins is not None:
            bins = check_int("bins", bins, fewest, 10_000)

        def kernel(values: Array) -> Outcome:
            n = count(values)
            usual = np.maximum(np.minimum(np.ceil(2 * n**0.4), n // 5), fewest).astype(int)
            n_bins = usual if bins is None else np.full(len(n), bins)
            squares = np.zeros(len(n))
            for size in np.unique(n_bins):
                edges = _FAMILIES[self.name].ppf(np.arange(1, size) / size, *self.params)
                chosen = values[n_bins == size]
                cell = np.searchsorted(edges, chosen) + size * np.arange(len(chosen))[:, None]
                counts = np.bincount(cell[~np.isnan(chosen)], minlength=size * len(chosen))
                squares[n_bins == size] = (counts.reshape(-1, size) ** 2).sum(axis=1)
            statistic = np.maximum(safe_divide(squares * n_bins, n) - n, 0)
            chance = special.chdtrc(n_bins - 1 - self.n_params, statistic)
            return statistic, chance, np.sqrt(safe_divide(statistic, n)), n

        return run_test(kernel, x=x)


def fit_distributions(x: Data) -> list[DistributionFit]:
    """Fit seven distributions to one series, and rank them by AIC.

    They are the normal, log-normal, exponential, gamma, Rayleigh, Weibull and generalised Gaussian.
    The ranking does not depend on the unit of the data.

    The five positive families start at zero or, if there are negative values, at the smallest
    value, which costs them a parameter. A value at that origin is taken to lie somewhere below the
    next smallest: halfway for the estimates, and anywhere for the likelihood.

    Parameters
    ----------
    x : array-like of shape (time,)
        At least two different values. NaN is skipped.

    Returns
    -------
    list of DistributionFit
        All seven, best first. ``pandas.DataFrame(fits)`` makes a table of them.

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime.stats import fit_distributions
    >>> load = np.random.default_rng(0).gamma(3.0, 1e6, size=2000)
    >>> best = fit_distributions(load)[0]
    >>> best.name, round(best.params[0]), best.chi_square_test(load).pvalue > 0.05
    ('gamma', 3, True)
    """
    values = np.sort(_one_series(x))
    if values[0] == values[-1]:
        raise ValueError(f"x is constant at {values[0]:g}, so no distribution can be fitted to it.")
    origin = min(values[0], 0.0)
    unit = values[-1] - origin
    scaled = (values - origin) / unit
    n_at_origin = np.count_nonzero(scaled == 0)
    positive = scaled[n_at_origin:]
    fits = []
    with np.errstate(all="ignore"):
        estimates = {
            "normal": (scaled.mean(), scaled.std()),
            **_fit_positive_families(np.maximum(scaled, positive[0] / 2)),
            "generalized_gaussian": _fit_generalized_gaussian(scaled),
        }
        for name, params in estimates.items():
            family = _FAMILIES[name]
            loglik = family.logpdf(positive, *params).sum() - len(positive) * np.log(unit)
            if n_at_origin:
                loglik += n_at_origin * family.logcdf(positive[0], *params)
            *shape, location, scale = params
            located = origin < 0 or name in ("normal", "generalized_gaussian")
            n_params = len(shape) + 1 + int(located)
            params = tuple(map(float, (*shape, origin + location * unit, scale * unit)))
            aic = float(2 * n_params - 2 * loglik)
            fits.append(DistributionFit(name, params, n_params, float(loglik), aic))
    return sorted(fits, key=lambda fit: fit.aic)


def _one_series(x: Data) -> Array:
    values = as_floats("x", x)
    if values.size != len(values):
        raise ValueError(f"x must be one series; got {values.shape[1]} columns. Pass each in turn.")
    if np.isnan(values).all():
        raise ValueError("x has no observed values.")
    return values[~np.isnan(values)]


def _fit_positive_families(x: Array) -> dict[str, tuple[float, ...]]:
    logs, mean = np.log(x), x.mean()
    log_mean, log_spread = logs.mean(), logs.std()
    below_top = logs - logs.max()

    def weibull_score(shape: float) -> float:
        weight = np.exp(shape * below_top)
        return 1 / shape + below_top.mean() - weight @ below_top / weight.sum()

    # The bounds keep nearly constant data from overflowing the densities.
    gap = max(np.log(mean) - log_mean, 1e-8)
    gamma = _root(lambda shape: np.log(shape) - special.digamma(shape) - gap, 0.4 / gap, 1.1 / gap)
    weibull = _root(weibull_score, 0.01 / log_spread, 100 / log_spread)
    weibull_scale = x.max() * np.exp(weibull * below_top).mean() ** (1 / weibull)
    return {
        "lognormal": (log_spread, 0.0, np.exp(log_mean)),
        "exponential": (0.0, mean),
        "gamma": (gamma, 0.0, mean / gamma),
        "rayleigh": (0.0, np.sqrt(x @ x / len(x) / 2)),
        "weibull": (weibull, 0.0, weibull_scale),
    }


def _fit_generalized_gaussian(ordered: Array) -> tuple[float, float, float]:
    """Estimate the shape and the location in turn, starting from the mean."""
    mean, deviation = ordered.mean(), ordered.std()
    z = (ordered - mean) / deviation
    median = np.median(z)
    # On a repeated value, a cusp would buy any likelihood without describing the rest.
    cusp = median if np.count_nonzero(z == median) <= 1 else 0.0

    def best_shape(location: float) -> float:
        logs = np.log(np.maximum(abs(z - location), 1e-300))

        def score(shape: float) -> float:
            powers = np.exp(shape * logs)
            level = special.digamma(1 / shape) + np.log(shape * powers.mean())
            return 1 + level / shape - powers @ logs / powers.sum()

        return _root(score, 0.3, 20.0)

    def pull(location: float, shape: float) -> float:
        return np.sign(z - location) @ abs(z - location) ** (shape - 1)

    location, shape = 0.0, best_shape(0.0)
    for _ in range(10):
        moved = optimize.brentq(pull, z[0], z[-1], (shape,), xtol=1e-4) if shape > 1 else cusp
        if abs(moved - location) < 1e-3:
            break
        location, shape = moved, best_shape(moved)
    scale = (shape * np.mean(abs(z - location) ** shape)) ** (1 / shape)
    return shape, mean + location * deviation, scale * deviation


def _root(score: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling score crosses zero, or the bound that it pushes against."""
    if score(low) <= 0:
        return low
    if score(high) >= 0:
        return high
    bounds = np.log(low), np.log(high)
    return float(np.exp(optimize.brentq(lambda log: score(np.exp(log)), *bounds, xtol=1e-7)))


def apd_curves(
    x: Data, fits: Sequence[DistributionFit] | None = None, *, n_points: int = 200
) -> pd.DataFrame:
    """Amplitude probability curves, the chance that ``abs(x)`` exceeds each amplitude.

    On a logarithmic axis they show how each distribution does near the mode and in the tail.

    Parameters
    ----------
    x : array-like of shape (time,)
        The series. NaN is skipped.
    fits : sequence of DistributionFit, optional
        The distributions to include; by default all of ``fit_distributions(x)``.
    n_points : int, default=200
        How many amplitudes, evenly spaced from zero to just below the largest.

    Returns
    -------
    DataFrame
        Indexed by amplitude, with the column "empirical" and then one for each fit.
    """
    n_points = check_int("n_points", n_points, 2)
    sizes = np.sort(abs(_one_series(x)))
    amplitudes = np.linspace(0, sizes[-1], n_points, endpoint=False)
    curves = {"empirical": 1 - np.searchsorted(sizes, amplitudes, "right") / len(sizes)}
    for fit in fit_distributions(x) if fits is None else fits:
        curves[fit.name] = fit.apd(amplitudes)
    return pd.DataFrame(curves, index=pd.Index(amplitudes, name="amplitude"))
