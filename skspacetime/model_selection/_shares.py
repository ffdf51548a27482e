"""Each member's share of a blend, from the candidates' errors in a contest."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np

from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array
from skspacetime.model_selection._contest import Contest
from skspacetime.model_selection._folds import looks_forward, split, what_followed

_ROUNDS = 20
_MOST_CELLS = 100_000
_LEAST_ERRORS = 30
_LEAST_SHARE = 0.15  # at some lead, for a member to be worth fitting and storing
_MOST_MEMBERS = 4
_FAILED = 1e100
_WORST_SITE = 5.0  # the most that a model's errors at one site count, over the second best's
_AT_FULL_SIZE = 0.97  # what the booster's errors shrink to, with all its trees and examples
_LEAST_GAIN = 0.01  # of a blend over its best member
_HOPELESS, _AS_GOOD = 1.5, 1.05  # times the best one's error


@dataclass(frozen=True)
class Errors:
    """Of each candidate. They are pooled in each site's own unit, lest busy ones drown the rest."""

    rolling: Array  # (candidates, rows, sites), at the horizon
    paths: Array  # (candidates, origins, leads, sites)
    horizon: int
    power: int

    @classmethod
    def of(cls, contest: Contest, underrated: str | None = None) -> "Errors":
        """One candidate may have been judged at less than its full size."""
        observed, reach = contest.observed.to_numpy(), contest.plan.reach
        rolling = np.array([observed - each.predicted for each in contest.outcomes().values()])
        paths = np.zeros((len(rolling), 0, reach, rolling.shape[-1]))
        for number, fold in enumerate(contest.folds):
            if reach and looks_forward(fold):
                actual = what_followed(contest.frame, *split(contest.frame, fold), reach)
                said = np.array([runs[number].paths for runs in contest.runs.values()], dtype=float)
                errors = (actual - np.nan_to_num(said, nan=_FAILED))[..., contest.columns]
                paths = np.concatenate([paths, np.clip(errors, -_FAILED, _FAILED)], axis=1)
        power = 2 if contest.scoring == "rmse" else 1
        for errors in (rolling, paths):
            errors[[name == underrated for name in contest.runs]] *= _AT_FULL_SIZE
        return cls(rolling, paths, contest.plan.horizon, power)

    def at(self, sites: Array) -> "Errors":
        return replace(self, rolling=self.rolling[..., sites], paths=self.paths[..., sites])

    @cached_property
    def knots(self) -> Array:
        """The leads at which shares are fitted. Between them they run straight in the logarithm."""
        reach = max(self.paths.shape[2], self.horizon)
        spread = np.geomspace(1, reach, 1 + int(np.log2(reach))).round()
        apart = abs(np.log2(spread / self.horizon)) > 0.5
        return np.unique(np.r_[spread[apart], self.horizon])

    @cached_property
    def by_knot(self) -> list[Array]:
        """(candidates, values) errors for each knot: those of the leads that are nearest to it."""
        leads = np.arange(1, self.paths.shape[2] + 1)
        nearest = abs(np.log(leads[:, None] / self.knots)).argmin(axis=1)
        at_horizon, groups = self._pooled(self.rolling), []
        for place, knot in enumerate(self.knots):
            near = self._pooled(self.paths[:, :, nearest == place])
            is_enough = knot != self.horizon and near.shape[1] >= _LEAST_ERRORS
            groups.append(near if is_enough else at_horizon)
        return groups

    def _pooled(self, errors: Array) -> Array:
        errors = errors.reshape(len(errors), -1, errors.shape[-1])
        seen = ~np.isnan(errors).any(axis=0)
        sizes = (abs(errors) ** self.power).sum(axis=1, where=seen)
        sizes = safe_divide(sizes, seen.sum(axis=0)) ** (1 / self.power)
        # The second best, since one that is all but exact would make a site's weight boundless.
        unit = np.sort(sizes, axis=0)[min(1, len(sizes) - 1)]
        # One site at which a model goes wrong gets shares of its own, and must not decide for all.
        is_capped = (unit > 0) & (sizes > _WORST_SITE * unit) & (sizes < np.sqrt(_FAILED))
        unit = np.where(is_capped, sizes / _WORST_SITE, unit)
        with np.errstate(over="ignore"):
            pooled = safe_divide(errors, unit[:, None])[:, seen]
        return np.clip(pooled[:, :: 1 + pooled.shape[1] // _MOST_CELLS], -_FAILED, _FAILED)


def choose_members(
    errors: Errors,
    candidates: list[str],
    blend: bool,
    reserves: tuple[list[str], str | None],
    *,
    fit: Callable[[str], Any],
    is_wild: Callable[[Any], bool],
    room: float,
) -> tuple[dict[str, Any], Array]:
    """The fitted members, and every candidate's shares.

    The ``reserves`` are kept without a share: the first ones as far as there is room.
    """
    (spares, needed), fit = reserves, cache(fit)
    is_barred = np.zeros(len(candidates), dtype=bool)
    while True:
        shares = shares_by_lead(errors, is_barred, blend)
        usual = dict(zip(candidates, shares.mean(axis=0), strict=True))
        kept = [name for name in candidates if usual[name] or name == needed]
        sound = (name for name in spares if name not in kept and not is_wild(fit(name)))
        idle = list(islice(sound, max(_MOST_MEMBERS - len(kept), 1)))
        members = {name: fit(name) for name in candidates if name in kept + idle}
        unfit = np.isin(candidates, [name for name in kept if usual[name] and is_wild(fit(name))])
        if not unfit.any() and room < np.inf and len(pickle.dumps(members)) > room:
            if idle:
                spares = []
                continue
            least = min(candidates, key=lambda name: usual[name] or 2)
            unfit[candidates.index(least)] = usual[least] < 1
        if not unfit.any() or (is_barred | unfit).all():
            return members, shares
        is_barred |= unfit


def shares_by_lead(errors: Errors, is_barred: Array, blend: bool) -> Array:
    """Shaped (leads, candidates). The last row holds for all later leads."""
    n_leads = max(errors.paths.shape[2], errors.horizon) + 1
    allowed = np.flatnonzero(~is_barred)
    if not blend:
        rolling = errors.rolling[allowed].reshape(len(allowed), -1)
        losses = np.nansum(abs(rolling / (np.nanmax(abs(rolling)) or 1)) ** errors.power, axis=1)
        return np.tile(np.eye(len(is_barred))[allowed[_first_least(losses)]], (n_leads, 1))
    while True:
        fitted = np.array(
            [_fitted_shares(group[allowed], errors.power) for group in errors.by_knot]
        )
        largest = fitted.max(axis=0)
        weakest = np.where(largest > 0, fitted.mean(axis=0), np.inf)
        weakest[largest >= _LEAST_SHARE] += 1
        if weakest.min() >= 1 and (largest > 0).sum() <= _MOST_MEMBERS:
            break
        allowed = allowed[(largest > 0) & (np.arange(len(allowed)) != weakest.argmin())]
    shares, leads = np.zeros((n_leads, len(is_barred))), np.log(np.arange(1, n_leads + 1))
    for candidate, at_knots in zip(allowed, _smoothed(errors, allowed, fitted).T, strict=True):
        shares[:, candidate] = np.interp(leads, np.log(errors.knots), at_knots)
    return shares


def _smoothed(errors: Errors, allowed: Array, shares: Array) -> Array:
    """(knots, candidates) shares, drawn toward those beside them, since few origins set each.

    Those of the next row and the horizon stay, and none spreads to where it is hopeless.
    """
    padded = np.vstack([shares[:1], shares, shares[-1:]])
    is_fit = np.array(
        [_within(_HOPELESS, group[allowed], errors.power) for group in errors.by_knot]
    )
    is_free = ~np.isin(errors.knots, (1, errors.horizon))[:, None]
    smoothed = 2 * shares + (padded[:-2] + padded[2:]) * (is_fit & is_free)
    return smoothed / smoothed.sum(axis=1, keepdims=True)


def _losses(errors: Array, power: int) -> Array:
    return (abs(errors) ** power).sum(axis=-1)


def _within(times: float, errors: Array, power: int) -> Array:
    """Which candidates' errors are at most so many times the best one's."""
    losses = _losses(errors, power)
    return losses <= times**power * losses.min()


def narrowing(errors: Errors, shares: Array) -> Array:
    """By lead, the size of the blend's errors over the mean size of its members'."""
    ratios = []
    for knot, group in zip(errors.knots, errors.by_knot, strict=True):
        used = np.flatnonzero(at_knot := shares[int(knot) - 1])
        apart = at_knot[used] @ abs(group[used]).sum(axis=1)
        ratios.append(abs(at_knot[used] @ group[used]).sum() / apart if apart else 1.0)
    return np.interp(np.log(np.arange(1, len(shares) + 1)), np.log(errors.knots), ratios)


def _fitted_shares(errors: Array, power: int) -> Array:
    """A clearly worse model gets a share only for a gain that is unlikely to be luck."""
    best = _losses(errors, power).min()
    for worst in (_HOPELESS, _AS_GOOD):
        shares, rivals = np.zeros(len(errors)), _within(worst, errors, power)
        shares[rivals] = _greedy(errors[rivals], power)
        loss = _losses(shares[rivals] @ errors[rivals], power)
        if loss < (1 - _LEAST_GAIN * power) * best:
            break
    return shares


def _greedy(errors: Array, power: int) -> Array:
    """Selection with replacement. Shares come in twentieths, so noise cannot be fitted finely."""
    counts, total = np.zeros(len(errors)), np.zeros(errors.shape[1])
    for _ in range(_ROUNDS):
        best = _first_least(_losses(total + errors, power))
        counts[best] += 1
        total += errors[best]
    return counts / _ROUNDS


def _first_least(losses: Array) -> int:
    """Of models that tie to rounding, the earlier and simpler one."""
    return int(np.argmax(losses <= losses.min() * (1 + 1e-9)))
