"""What the direct stage regresses on, for each site and forecast origin."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypedDict

import numpy as np

from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime._series.holdout import shifted

EXTRA_TERMS = ("history", "profile", "network", "neighbors", "regimes")

_OWN_LAGS = 12
_RECENT_ROWS = 6
_NEIGHBOUR_LAGS = 3

Feature = tuple[str, str, Array]
"""Its group, its name and its (sites, origins) values."""


class Design(TypedDict):
    groups: tuple[str, ...]
    lags: list[tuple[bool, int, int]]  # the model's own terms: on errors?, lag, spatial lag
    windows: list[int]  # of trailing means
    horizon: int
    scale: Array  # of each site's stationary series
    level_scale: Array  # of its values
    usual_change: Array
    neighbors: Array  # (sites, ranks)


@dataclass(frozen=True)
class Signals:
    """Bridged rows, all as (sites, time)."""

    series: Array  # differenced deviations from the level
    errors: Array
    values: Array  # deviations with the profile put back
    profile: Array | None  # runs ``horizon`` rows further
    weights: Weights
    design: Design
    _lagged: dict[tuple[str, int], Array] = field(default_factory=dict)

    @cached_property
    def network(self) -> Array:
        return (self.series * _inverse(self.design["scale"])[:, None]).mean(axis=0)[None]

    def around(self, name: str, space: int, sites: Array) -> Array:
        """A spatial lag of one of the signals, worked out once for all blocks of sites."""
        if (name, space) not in self._lagged:
            source = getattr(self, name)
            self._lagged[name, space] = self.weights[space - 1] @ source if space else source
        return self._lagged[name, space][sites]


def design_memory(design: Design) -> int:
    """How many rows the features reach back."""
    lags = [lag for _, lag, _ in design["lags"]]
    return max([*lags, *design["windows"], _OWN_LAGS]) + 1


def trailing_windows(n_rows: int, periods: list[int]) -> list[int]:
    cycles = [length for period in periods for length in (period, 7 * period)]
    return sorted({w for w in (24, 72, *cycles) if _OWN_LAGS < w <= min(n_rows // 8, 2100)})


def features(signals: Signals, sites: Array, origins: range) -> Iterator[Feature]:
    """Lag 1 is the origin's own row, as it is for a one-step forecast."""
    design, groups = signals.design, signals.design["groups"]

    def at(source: Array, lag: int = 1) -> Array:
        return source[:, shifted(origins, 1 - lag)]

    def mean_of_last(source: Array, *windows: int) -> list[Array]:
        start = origins[0] - max(windows)
        sums = np.cumsum(source[:, start : origins[-1] + 1], axis=1)
        return [(at(sums, 1 + start) - at(sums, 1 + start + w)) / w for w in windows]

    spaces = range(len(signals.weights) + 1)
    series = [signals.around("series", space, sites) for space in spaces]
    place = ["own", *(f"W{space}" for space in spaces[1:])]
    scale = design["scale"][sites, None]
    for on_errors, lag, space in design["lags"]:
        source = signals.around("errors", space, sites) if on_errors else series[space]
        yield "order", f"{'error ' * on_errors}lag {lag}, {place[space]}", at(source, lag)

    if "history" in groups:
        for space in spaces:
            for lag in range(1, (_NEIGHBOUR_LAGS if space else _OWN_LAGS) + 1):
                if (False, lag, space) not in design["lags"]:
                    yield "history", f"lag {lag}, {place[space]}", at(series[space], lag)
            windows = [_OWN_LAGS] if space else design["windows"]
            means = mean_of_last(series[space], *windows) if windows else []
            for window, mean in zip(windows, means, strict=True):
                yield "history", f"mean of {window}, {place[space]}", mean

    horizon = design["horizon"]
    profile = None if signals.profile is None else signals.profile[sites]
    if "profile" in groups and profile is not None:
        for ahead in sorted({-2, 0, 1, -(-horizon // 3), -(-2 * horizon // 3), horizon}):
            yield "profile", f"profile at {ahead:+d}", at(profile, 1 - ahead)
        for space in spaces[1:]:
            nearby = signals.around("profile", space, sites)
            for ahead in (0, horizon):
                yield "profile", f"profile at {ahead:+d}, {place[space]}", at(nearby, 1 - ahead)

    if "network" in groups and len(signals.series) > 1:
        for lag in (1, 2, 3):
            yield "network", f"network mean, lag {lag}", at(signals.network, lag) * scale
        network_mean = mean_of_last(signals.network, _OWN_LAGS)[0]
        yield "network", f"network mean of {_OWN_LAGS}", network_mean * scale

    if "neighbors" in groups:
        for rank, others in enumerate(design["neighbors"][sites].T, start=1):
            other = signals.series[others] * (scale * _inverse(design["scale"][others, None]))
            for lag in range(1, _NEIGHBOUR_LAGS + 1):
                yield "neighbors", f"neighbour {rank}, lag {lag}", at(other, lag)

    if "regimes" not in groups:
        return
    values, per_unit = signals.values[sites], _inverse(design["level_scale"])[:, None]
    change = np.abs(np.diff(values, axis=1, prepend=values[:, :1]))
    usual = design["usual_change"][sites, None]
    recent = np.maximum(mean_of_last(change, _RECENT_ROWS)[0], 0)
    gates = {
        "level": np.tanh(at(values) * per_unit[sites]),
        "volatility": (recent - usual) * _inverse(recent + usual),
    }
    switched = {"constant": np.broadcast_to(scale, recent.shape)}
    for space in spaces:
        for lag in range(1, 3 if space else 4):
            switched[f"lag {lag}, {place[space]}"] = at(series[space], lag)
    for window, mean in zip((6, 12), mean_of_last(series[0], 6, 12), strict=True):
        switched[f"mean of {window}, own"] = mean
    if profile is not None:
        gates["time of day"] = np.tanh(at(profile, 1 - horizon) * per_unit[sites])
        switched["profile at +0"] = at(profile)
        switched[f"profile at {horizon:+d}"] = at(profile, 1 - horizon)
    if signals.weights:
        nearby = np.sum([at(signals.around("values", k, sites)) for k in spaces[1:]], axis=0)
        gates["level nearby"] = np.tanh(nearby * per_unit[sites])
    yield "regimes", "constant", switched["constant"]
    for gate_name, gate in gates.items():
        for name, feature in switched.items():
            yield "regimes", f"{name} × {gate_name}", feature * gate


def feature_array(signals: Signals, sites: Array, origins: range) -> Array:
    """Shaped (sites, features, origins)."""
    columns = [values for _, _, values in features(signals, sites, origins)]
    return np.stack(columns, axis=1) if columns else np.zeros((len(sites), 0, len(origins)))


def feature_labels(signals: Signals, origins: range) -> list[tuple[str, str]]:
    return [(group, name) for group, name, _ in features(signals, np.arange(1), origins[:1])]


def _inverse(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros(values.shape), where=values > 0)
