"""The log-likelihood of a tape of events, with its exact gradient and Hessian.

Parameters are in the order coefficients (regime by regime), covariates' effects, log-shapes.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from skspacetime._core.blocks import slices
from skspacetime._core.typing import Array
from skspacetime.acd import _terms as terms
from skspacetime.acd._derivatives import LEVEL_LEVEL, PUSH, chain
from skspacetime.acd._distributions import FAMILIES, TAIL, Law, safe_log
from skspacetime.acd._events import Events
from skspacetime.acd._model import Model

_CHUNK = 16_000  # slots whose temporaries stay in the processor's cache
_NARROW = 1e-5  # an interval this small, relative to its ends, counts as density times width


@dataclass(frozen=True)
class Chunk:
    """Consecutive slots, with positions counted from the first of them."""

    span: slice
    log_length: Array | None  # of the exact durations, if there are any
    inexact: Array
    bracketed: Array  # the slots whose likelihood is a probability rather than a density
    log_ends: Array


class Sample:
    """What the likelihood needs of the events whatever the parameters, and its scratch space."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.n_events = int(np.count_nonzero(events.informative))
        lower, upper, size = events.lower, events.upper, len(events.lower)
        self.covariates = events.covariates.T.copy()
        # One allocation serves the whole fit. Rows never touched, as for a Weibull, cost nothing.
        n_rows = terms.n_rows(with_tail=True)
        scratch = np.empty((4 + 1 + PUSH + n_rows, size))
        self.each, self.w, self.constant, log_length = scratch[:4]
        self.work = scratch[4:][: 1 + (PUSH if self.covariates.size else LEVEL_LEVEL)]
        self.rows = scratch[-n_rows:]
        wide = events.informative & (lower < upper * (1 - _NARROW))
        exact = events.informative & ~wide
        np.log(np.where(exact, events.length, events.tape.factor), out=log_length)
        np.negative(log_length, out=self.constant)
        if (narrow := exact & (lower < upper)).any():
            self.constant[narrow] += np.log(upper[narrow] - lower[narrow])
        self.chunks = []
        for span in slices(size, _CHUNK):
            bracketed = np.flatnonzero(wide[span])
            log_ends = safe_log(np.array([lower[span][bracketed], upper[span][bracketed]]))
            lengths = log_length[span] if exact[span].any() else None
            inexact = np.flatnonzero(~exact[span])
            self.chunks.append(Chunk(span, lengths, inexact, bracketed, log_ends))


@dataclass(frozen=True)
class Slopes:
    gradient: Array
    hessian: Array
    products: Array  # the sum of the outer products of the events' gradients, if asked for


class Likelihood:
    """The log-likelihood at one model: ``each`` slot's, zero where it has none, and the total.

    It lives in the sample's scratch space, so only the newest one of a sample may be used.
    """

    def __init__(self, model: Model, sample: Sample) -> None:
        self.model, self.sample, self.laws = model, sample, model.law
        self.trace, self.each = sample.events.run(model), sample.each
        self._parts = [self._evaluate(chunk) for chunk in sample.chunks]
        self.total = float(self.each.sum())

    def _evaluate(self, chunk: Chunk) -> tuple[Law, tuple[Law, Array] | None]:
        span, tape = chunk.span, self.trace.tape
        log_expected = np.log(self.model.expected(tape.level[span], tape.factor[span]))
        regime, each = self.trace.regime[span], self.each[span]
        law = self.laws
        if chunk.log_length is not None:
            law = law.at(regime)
            self.sample.w[span] = w = law.standardize(chunk.log_length - log_expected)
            np.add(law.log_density(w), self.sample.constant[span], out=each)
            each += np.log(law.power)
        each[chunk.inexact] = 0
        if not chunk.bracketed.size:
            return law, None
        own = self.laws.at(regime[chunk.bracketed])
        ends = own.standardize(chunk.log_ends - log_expected[chunk.bracketed])
        each[chunk.bracketed] = terms.log_probability(own, ends)
        return law, (own, ends)

    def slopes(self, with_products: bool = False) -> Slopes:
        sample, roles = self.sample, _shape_rows(self.model.distribution)[0]
        with_tail = TAIL in roles.tolist()
        for chunk, (law, brackets) in zip(sample.chunks, self._parts, strict=True):
            rows = sample.rows[: terms.n_rows(with_tail), chunk.span]
            if chunk.log_length is None:
                rows[:] = 0
            else:
                terms.density_slopes(law, sample.w[chunk.span], rows)
                rows[:, chunk.inexact] = 0
            if brackets is not None:
                value = self.each[chunk.span][chunk.bracketed]
                rows[:, chunk.bracketed] = terms.probability_slopes(*brackets, value, with_tail)

        return self._chain(roles, sample.rows[: terms.n_rows(with_tail)], with_products)

    def _chain(self, roles: Array, rows: Array, with_products: bool) -> Slopes:
        model, sample = self.model, self.sample
        shape_rows = _shape_rows(model.distribution)[1]
        slope, bend = self.laws.offset_slopes()
        slope, bend = slope.take(roles, 0), bend.take(roles, 0).take(roles, 1)
        given = sample.covariates, rows, shape_rows, slope, sample.work
        half, sums, products = chain(model, self.trace, *given, with_products)
        first = len(half) - model.log_shapes.size
        for j, total in enumerate(sums.tolist()):
            for s, (by_shape, with_shift, *with_shapes) in enumerate(shape_rows.tolist()):
                at = first + j * len(roles)
                half[at + s, -1] = total[by_shape] + slope[s, j] * total[terms.BY_SHIFT]
                moved = total[with_shift] + slope[s, j] * total[terms.SHIFT_SHIFT] / 2
                for m, both in enumerate(with_shapes):
                    direct = total[both] + bend[s, m, j] * total[terms.BY_SHIFT]
                    half[at + s, at + m] = direct / 2 + moved * slope[m, j]
        return Slopes(half[:, -1], half[:, :-1] + half[:, :-1].T, products)


@cache
def _shape_rows(distribution: str) -> tuple[Array, Array]:
    """Each shape's role, and its rows: alone, with the shift, and with each shape."""
    roles = np.array([shape.role for shape in FAMILIES[distribution][1]], dtype=np.intp)
    rows = [terms.FIRST[roles], terms.WITH_SHIFT[roles], terms.SECOND[roles][:, roles]]
    return roles, np.column_stack(rows).astype(np.intp)
