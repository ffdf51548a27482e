"""The estimator's parameters, checked and in one form."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skspacetime._core.params import check_cells, check_choice, check_float, check_int
from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights, align_weights, own_labels
from skspacetime._series.calibration import CALIBRATED
from skspacetime._series.features import EXTRA_TERMS
from skspacetime._series.seasons import check_periods
from skspacetime.exceptions import DataWarning
from skspacetime.starima._process.operators import difference_polynomial
from skspacetime.starima._process.terms import (
    Term,
    check_orders,
    lag_mask,
    longest_lag,
    spatial_orders,
    terms_of,
)


@dataclass(frozen=True)
class Settings:
    weights: Weights
    masks: dict[str, Array]
    d: int
    seasonal_d: int
    period: int
    horizon: int
    fit_intercept: bool
    drift: bool
    profile: tuple[int, ...]
    split_weekend: bool
    shrinkage: float | None
    learn_weights: bool
    n_neighbors: int
    direct: bool
    extra_terms: tuple[str, ...]
    robust: bool
    calibrated: bool
    bounds: Any
    max_iter: int
    standard_errors: bool = False  # trial fits go without

    @cached_property
    def terms(self) -> list[Term]:
        return terms_of(self.masks, self.period)

    @property
    def has_constant(self) -> bool:
        return self.drift if len(self.differences) > 1 else self.fit_intercept

    @cached_property
    def differences(self) -> Array:
        return difference_polynomial(self.d, self.seasonal_d, self.period)

    @property
    def rows_needed(self) -> int:
        """Enough for the conditioning rows and one error, and for a profile's two cycles."""
        lost = self.d + self.seasonal_d * self.period
        dynamics = lost + longest_lag(self.terms) + longest_lag(self.terms, ma=True) + 1
        cycles = [2 * min(self.profile), max(self.profile)] if self.profile else []
        return max([dynamics + self.direct * self.horizon, *cycles])


def read_settings(params: Mapping[str, Any], rows: Rows) -> Settings:
    flags = {
        name: bool(check_choice(name, params[name], (True, False)))
        for name in (
            "fit_intercept",
            "drift",
            "split_weekend",
            "learn_weights",
            "direct",
        )
    }
    p, d, q = check_orders("order", params["order"], "pdq")
    seasonal = params["seasonal_order"]
    seasonal = (
        (0, 0, 0, 0) if seasonal is None else check_orders("seasonal_order", seasonal, "PDQs")
    )
    if any(seasonal[:3]) and seasonal[3] < 2:
        raise ValueError(f"The period s in seasonal_order must be at least 2; got {seasonal}.")
    if flags["drift"] and not d + seasonal[1]:
        raise ValueError("drift=True needs differencing: set d in order, or D in seasonal_order.")
    weights = align_weights(params["weights"], rows.labels, rows.values.shape[1])
    if rows.labels is None and own_labels(params["weights"]) is not None:
        warnings.warn(
            "weights has labels but X has none, so they are matched by position. If a pipeline "
            "dropped them, pass the data as y too, or call set_output(transform='pandas').",
            DataWarning,
            stacklevel=5,
        )
    extra_terms = _names("extra_terms", params["extra_terms"])
    flags["direct"] |= bool(extra_terms)
    shrinkage = params["shrinkage"]
    settings = Settings(
        weights=weights,
        masks=_masks(
            params, (p, q, seasonal[0], seasonal[2]), len(weights), flags["learn_weights"]
        ),
        d=d,
        seasonal_d=seasonal[1],
        period=max(seasonal[3], 1),
        horizon=check_int("horizon", params["horizon"]),
        profile=check_periods("profile", params["profile"]),
        shrinkage=None
        if shrinkage is None
        else check_float("shrinkage", shrinkage, 0, closed=True),
        n_neighbors=check_int("n_neighbors", params["n_neighbors"], high=100),
        extra_terms=extra_terms,
        robust=check_choice("loss", params["loss"], ("squared", "huber")) == "huber",
        calibrated=check_choice("intervals", params["intervals"], ("gaussian", *CALIBRATED))
        in CALIBRATED,
        bounds=_bounds(params["bounds"]),
        max_iter=check_int("max_iter", params["max_iter"]),
        **flags,
    )
    rows.require(settings.rows_needed, "this order, profile and horizon")
    n_terms = len(settings.terms)
    check_cells(f"An order of {n_terms} terms", rows.values.shape[1], n_terms, n_terms)
    return settings


def _masks(
    params: Mapping[str, Any], lags: tuple[int, ...], n_given: int, learned: bool
) -> dict[str, Array]:
    p, q, seasonal_p, seasonal_q = lags
    # Learning splits each given matrix in two, and finds one where none is given.
    per_order = 2 if learned and n_given else 1
    n_given = n_given or int(learned)
    spatial = params["spatial_order"]
    per_lag_of_ma = np.ndim(spatial) and not p
    ar = spatial_orders("spatial_order", spatial, q if per_lag_of_ma else p, n_given)
    widest = spatial_orders("spatial_order", np.max(spatial, initial=0), 1, n_given)
    ma = ar if per_lag_of_ma else widest * q
    if params["ma_spatial_order"] is not None:
        ma = spatial_orders("ma_spatial_order", params["ma_spatial_order"], q, n_given)
    if params["seasonal_spatial_order"] is not None:
        widest = spatial_orders(
            "seasonal_spatial_order", params["seasonal_spatial_order"], 1, n_given
        )
    orders = {
        "ar": ar[:p],
        "ma": ma,
        "seasonal_ar": widest * seasonal_p,
        "seasonal_ma": widest * seasonal_q,
    }
    return {
        kind: lag_mask(
            f"{kind}_mask",
            params.get(f"{kind}_mask"),
            [order * per_order for order in by_lag],
            n_given * per_order,
        )
        for kind, by_lag in orders.items()
    }


def _names(name: str, value: Any) -> tuple[str, ...]:
    listed = [] if value is None else np.ravel(value).tolist()
    chosen = [check_choice(f"each of {name}", item, EXTRA_TERMS) for item in listed]
    return tuple(group for group in EXTRA_TERMS if group in chosen)


def _bounds(bounds: Any) -> Any:
    if bounds is None or (isinstance(bounds, str) and bounds == "auto"):
        return bounds
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise ValueError(f"bounds must be None, 'auto' or (lower, upper); got {bounds!r}.")
    low, high = (
        default if bound is None or bound == default else check_float("each of bounds", bound)
        for bound, default in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    if low >= high:
        raise ValueError(f"The lower bound must be below the upper; got bounds={bounds!r}.")
    return low, high
