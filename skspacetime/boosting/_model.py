"""A forecast: the reference, a linear base whose weights vary with the lead, and the trees."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from skspacetime._core.typing import Array
from skspacetime._series.trees import Trees, run_trees
from skspacetime.boosting._features import Cases, features

_LARGEST = 1e6  # in units of a site's size


class Base(TypedDict):
    knots: Array  # leads, between whose logarithms all else runs straight
    limits: Array  # of the linear features
    weights: Array  # (knots, terms)
    sizes: Array  # of its errors at the knots, which are the unit of the trees


class Model(TypedDict):
    base: Base
    trees: Trees | None
    groups: list[str]  # of each feature


@dataclass
class Examples:
    """Features of flattened cases."""

    values: Array  # (features, cases)
    age: Array
    groups: list[str]
    linear: Array  # positions of the features of the base
    guesses: Array

    def some(self, kept: Array | slice) -> "Examples":
        # Indexing would give column order, which every run of the trees would have to copy back.
        values = self.values.take(np.arange(len(self.age))[kept], axis=1)
        return Examples(values, self.age[kept], self.groups, self.linear, self.guesses)


def examples_of(cases: Cases) -> Examples:
    listed, shape = list(features(cases)), cases.reference.shape
    values = np.empty((len(listed), *shape), np.float32)
    for row, feature in zip(values, listed, strict=True):
        row[...] = feature.values
    values = values.reshape(len(listed), -1)
    values[np.isnan(values)] = 0
    np.clip(values, -_LARGEST, _LARGEST, out=values)
    kinds = np.array([feature.kind for feature in listed])
    return Examples(
        values,
        np.broadcast_to(cases.age, shape).ravel(),
        [feature.group for feature in listed],
        np.flatnonzero(kinds != "fact"),
        np.flatnonzero(kinds == "guess"),
    )


def between_knots(knots: Array, age: Array) -> Array:
    """Each age's place among the knots, such as 2.25."""
    return np.interp(np.log(age), np.log(knots), np.arange(len(knots)))


def linear_terms(limits: Array, examples: Examples) -> Iterator[Array]:
    """Clipped, lest a burst of weeks ago swamp the rest; then what that took off the last value."""
    for row, limit in zip(examples.linear, limits, strict=True):
        yield np.clip(examples.values[row], -limit, limit)
    yield examples.values[0] - np.clip(examples.values[0], -limits[0], limits[0])


def base_of(base: Base, examples: Examples) -> tuple[Array, Array]:
    """Its departure from the reference, and the usual size of its error."""
    ages, which = np.unique(examples.age, return_inverse=True)
    place, known = between_knots(base["knots"], ages), np.arange(len(base["knots"]))
    departure = np.zeros(len(which))
    # One feature at a time, so that no sum depends on how many cases are asked for at once.
    for term, weights in zip(
        linear_terms(base["limits"], examples), base["weights"].T, strict=True
    ):
        if weights.any():
            departure += term * np.interp(place, known, weights)[which]
    return departure, np.interp(place, known, base["sizes"])[which]


def against_base(examples: Examples, departure: Array) -> Array:
    """The features as the trees see them: each guess is told from the base."""
    values = np.vstack([examples.values, departure[None]], dtype=np.float32)
    values[examples.guesses] -= values[-1]
    return values


def forecasts_of(model: Model, cases: Cases) -> Array:
    examples = examples_of(cases)
    departure, size = base_of(model["base"], examples)
    if model["trees"] is not None:
        departure += size * run_trees(model["trees"], against_base(examples, departure))
    return cases.reference + cases.unit * departure.reshape(cases.reference.shape)
