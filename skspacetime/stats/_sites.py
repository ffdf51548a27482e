"""Running a test over every site. A kernel gets (sites, time) arrays, a few sites at a time."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np

from skspacetime._core.sites import count, filled, matched_tables, safe_divide, site_chunks
from skspacetime._core.typing import Array, Data
from skspacetime.stats._result import HypothesisResult

T = TypeVar("T")

Outcome: TypeAlias = tuple[Array, Array, Array, Array]
"""The statistic, p-value, effect size and sample size of each site."""


def run_test(kernel: Callable[..., Outcome], **named: Data) -> HypothesisResult:
    """Apply a kernel to every site of the named inputs."""
    tables = matched_tables(**named)
    # Kernels divide freely and then overwrite the degenerate sites.
    with np.errstate(all="ignore"):
        outcomes = [kernel(*chunk) for chunk in site_chunks(*tables)]
    return as_result(outcomes, single=tables[0].ndim == 1)


def as_result(outcomes: list[Outcome], single: bool) -> HypothesisResult:
    """Join the outcomes of the chunks; for a ``single`` series, as scalars."""
    *figures, n = (np.concatenate(field) for field in zip(*outcomes, strict=True))
    statistic, pvalue, effect = (np.where(n > 0, figure + 0.0, np.nan) for figure in figures)
    fields: tuple[Data, ...] = statistic, np.clip(pvalue, 0, 1), effect, n.astype(np.int64)
    if single:
        return HypothesisResult(*[field.item() for field in fields])
    return HypothesisResult(*fields)


def on_errors(
    kernel: Callable[[Array, Array], T], observed: Data, forecast: Data | None
) -> tuple[Callable[..., T], dict[str, Data]]:
    """``kernel(errors, noise)`` as a kernel of the inputs, and those by name.

    Without a forecast, ``observed`` holds the errors.
    """
    if forecast is None:
        return lambda errors: kernel(errors, rounding_noise(errors)), {"observed": observed}
    named = {"observed": observed, "forecast": forecast}
    return lambda seen, said: kernel(seen - said, rounding_noise(seen)), named


def run_error_test(
    kernel: Callable[[Array, Array], Outcome], observed: Data, forecast: Data | None
) -> HypothesisResult:
    of_inputs, named = on_errors(kernel, observed, forecast)
    return run_test(of_inputs, **named)


def dot(left: Array, right: Array) -> Array:
    return np.einsum("st,st->s", left, right)


def lagged_dot(values: Array, lag: int) -> Array:
    """The sum of products of values ``lag`` rows apart."""
    return dot(values[:, lag:], values[:, : max(values.shape[1] - lag, 0)])


def standardized(values: Array) -> Array:
    """Deviations from each site's mean, the largest being 1; zero for a constant site."""
    deviations = values - (filled(values).sum(axis=1) / count(values))[:, None]
    spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    varies = spread[:, None] > rounding_noise(values)
    return deviations / np.where(varies, np.fmax.reduce(abs(deviations), axis=1)[:, None], np.inf)


def rounding_noise(values: Array) -> Array:
    """The gap below which two values of a site are tied, as a column.

    Without it, 0.3 - 0.1 would outrank 0.2, and a trip through a scaler would turn exact hits into
    errors with a sign. The typical size is a geometric mean, which an outlier cannot move far.
    """
    present = filled(values)
    exponent = safe_divide(np.frexp(present)[1].sum(axis=1), np.count_nonzero(present, axis=1))
    return np.exp2(exponent - 45)[:, None]


def signs(values: Array, noise: Array) -> Array:
    """1, -1, or 0 for a tie or a missing value."""
    return (values > noise).astype(float) - (values < -noise)
