"""The log-likelihood of a tape of events, with its exact gradient and Hessian.

Parameters are in the order coefficients (regime by regime), covariates' effects, log-shapes.
"""

from dataclasses import dataclass

import numpy as np

from skspacetime._core.typing import Array
from skspacetime.acd import _terms as terms
from skspacetime.acd._distributions import FAMILIES, TAIL, safe_log
from skspacetime.acd._events import Events
from skspacetime.acd._model import Model
from skspacetime.acd._recursion import differentiate


class Sample:
    """What the likelihood needs of the events, whatever the parameters."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.n_events = int(np.count_nonzero(events.informative))
        self.bracketed = events.bracketed
        self.log_ends = safe_log(np.array([events.lower, events.upper])[:, self.bracketed])
        exact = events.informative.copy()
        exact[self.bracketed] = False
        self.inexact = np.flatnonzero(~exact)
        self.any_exact = len(self.inexact) < len(exact)
        self.log_length = np.log(np.where(exact, events.length, events.tape.factor))
        self.constant = -self.log_length
        if (narrow := exact & (events.lower < events.upper)).any():
            self.constant[narrow] += np.log(events.upper[narrow] - events.lower[narrow])


@dataclass(frozen=True)
class Slopes:
    gradient: Array
    hessian: Array
    by_shift: Array  # each event's derivative in its shift
    of_shift: Array  # (parameters, slots): minus the shift's derivatives, shapes aside
    by_shapes: Array  # (shapes, slots): each event's derivatives in its own regime's shapes
    membership: Array  # (regimes, slots)

    def score_products(self) -> Array:
        """The sum over events of the outer products of their gradients."""
        shapes = self.membership[:, None] * self.by_shapes
        scores = np.vstack([self.of_shift * -self.by_shift, shapes.reshape(-1, shapes.shape[2])])
        return scores @ scores.T


class Likelihood:
    """The log-likelihood at one model: ``each`` slot's, zero where it has none, and the total."""

    def __init__(self, model: Model, sample: Sample) -> None:
        self.model, self.sample, self.laws = model, sample, model.law
        self.trace = sample.events.run(model)
        tape, regime, bracketed = self.trace.tape, self.trace.regime, sample.bracketed
        log_expected = np.log(model.expected(tape.level, tape.factor))
        if sample.any_exact:
            self.law = self.laws.at(regime)
            self.w = self.law.standardize(sample.log_length - log_expected)
            self.each = self.law.log_density(self.w)
            self.each += sample.constant
            self.each += np.log(self.law.power)
            self.each[sample.inexact] = 0
        else:
            self.each = np.zeros(len(regime))
        if bracketed.size:
            self.bracket_law = self.laws.at(regime[bracketed])
            self.ends = self.bracket_law.standardize(sample.log_ends - log_expected[bracketed])
            self.each[bracketed] = terms.log_probability(self.bracket_law, self.ends)
        self.total = float(self.each.sum())

    def slopes(self) -> Slopes:
        model, regime = self.model, self.trace.regime
        roles = [shape.role for shape in FAMILIES[model.distribution][1]]
        rows = self._event_slopes(TAIL in roles)
        n_regimes, n_shapes = model.log_shapes.shape
        membership = (regime == np.arange(n_regimes)[:, None]).astype(np.float64)
        of_shift, dynamic = self._through_recursion(rows, membership)

        size = len(dynamic)
        gradient = np.empty(size + model.log_shapes.size)
        hessian = np.zeros((len(gradient), len(gradient)))
        gradient[:size], hessian[:size, :size] = -(of_shift @ rows[terms.BY_SHIFT]), dynamic
        offset_slope, offset_bend = self.laws.offset_slopes()
        offset_slope, offset_bend = offset_slope[roles], offset_bend[roles][:, roles]
        first, mixed = terms.FIRST[roles], terms.WITH_SHIFT[roles]
        second = terms.SECOND[roles][:, roles]
        own_slope = offset_slope if n_regimes == 1 else offset_slope @ membership
        moved = own_slope * rows[terms.SHIFT_SHIFT] + rows[mixed]
        for j, members in enumerate(membership):
            own = slice(size + j * n_shapes, size + (j + 1) * n_shapes)
            sums, slope = rows @ members, offset_slope[:, j]
            gradient[own] = sums[first] + slope * sums[terms.BY_SHIFT]
            cross = slope[:, None] * (sums[mixed] + slope * sums[terms.SHIFT_SHIFT] / 2)
            direct = sums[second] + offset_bend[:, :, j] * sums[terms.BY_SHIFT]
            hessian[own, own] = direct + cross + cross.T
            hessian[:size, own] = -(of_shift @ (moved * members).T)
        hessian[size:, :size] = hessian[:size, size:].T
        by_shapes = own_slope * rows[terms.BY_SHIFT] + rows[first]
        return Slopes(gradient, hessian, rows[terms.BY_SHIFT], of_shift, by_shapes, membership)

    def _event_slopes(self, with_tail: bool) -> Array:
        sample = self.sample
        if sample.any_exact:
            rows = terms.density_slopes(self.law, self.w, with_tail)
            rows[:, sample.inexact] = 0
        else:
            rows = np.zeros((9 if with_tail else 5, len(self.each)))
        if sample.bracketed.size:
            given = self.bracket_law, self.ends, self.each[sample.bracketed]
            rows[:, sample.bracketed] = terms.probability_slopes(*given, with_tail)
        return rows

    def _through_recursion(self, rows: Array, membership: Array) -> tuple[Array, Array]:
        """The derivatives of ln(expected duration), and the Hessian of all but the shapes."""
        model, trace, events = self.model, self.trace, self.sample.events
        level, fed, covariates = trace.tape.level, trace.tape.fed, events.covariates.T
        (p, q), n, effects = model.order, len(level), slice(model.coef.size, None)
        by_shift, curvature = rows[terms.BY_SHIFT], rows[terms.SHIFT_SHIFT]
        per_level = np.ones(n) if model.log_form else 1 / level

        slope = trace.slope if events.impute else np.ones(n if model.effect.size else 1)
        if model.log_form:
            pull, by_effect = -slope * per_level, -slope
        else:
            pull = (1 - slope) * fed * per_level if events.impute else np.zeros(n)
            by_effect = -slope * fed if model.effect.size else slope
        push = covariates * by_effect

        jacobian = np.zeros((model.coef.size + model.effect.size, n))
        by_level, by_fed = by_shift * -per_level, np.zeros(n)
        given = model.coef, p, trace.regime, trace.live, level, fed, pull, push
        differentiate(*given, jacobian, by_level, by_fed)

        # Terms in which a coefficient meets the derivative of what it multiplies.
        half = np.zeros((len(jacobian), len(jacobian)))
        for j, weight in enumerate(membership * by_level):
            start = j * model.coef.shape[1]
            for lag in range(1, q + 1):
                half[start + p + lag] = jacobian[:, :-lag] @ weight[lag:]
            for lag in range(1, p + 1):
                if model.log_form or events.impute:
                    half[start + lag] = jacobian[:, :-lag] @ (weight[lag:] * pull[:-lag])
                if model.effect.size:
                    half[start + lag, effects] += push[:, :-lag] @ weight[lag:]

        # From here on the rows are derivatives of ln(level), and the rest are outer products.
        bend = trace.bend if events.impute else 0.0
        if model.log_form:
            shared = curvature + by_fed * bend
            twice_level = twice_effect = shared
        else:
            jacobian *= per_level
            shared = curvature
            if events.impute:
                shared = shared + by_fed * fed * (bend - slope * (1 - slope))
            twice_level = shared + by_shift
            twice_effect = shared - by_fed * by_effect if model.effect.size else shared
        hessian = (jacobian * twice_level) @ jacobian.T
        if model.effect.size:
            half[effects] += (covariates * shared) @ jacobian.T
            hessian[effects, effects] += (covariates * twice_effect) @ covariates.T
            jacobian[effects] += covariates
        return jacobian, hessian + half + half.T
