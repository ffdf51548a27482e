"""AutoSTARIMA's decisions, one method each, with a record of what was tried and why."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._core.weights import align_weights
from skspacetime._series.features import EXTRA_TERMS
from skspacetime._series.holdout import LEAST_HELD_OUT, Score, held_out_start, with_every_site
from skspacetime._series.neighbours import learn_weights
from skspacetime._series.screen import screened_once
from skspacetime._series.seasons import find_season, likely_periods
from skspacetime._series.shifts import FAULT
from skspacetime.starima._fitting.fit import Baseline, Fit
from skspacetime.starima._fitting.settings import Settings, read_settings
from skspacetime.starima._process.terms import Term
from skspacetime.starima._selection.identification import OrderSearch, unit_root_share
from skspacetime.starima._selection.validation import (
    Baselines,
    DirectTrials,
    Holdout,
    explained_share,
)

Params = dict[str, Any]

_SEARCHED_CELLS = 3_000_000
_LEAST_ROWS_TO_VALIDATE = 100
_LEAST_ROWS_TO_TEST = 20
_LEAST_PROFILE_SHARE = 0.02
_SHRINKAGES = (10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 10_000.0, 30_000.0, None)
_HARMLESS = ("screen_faults", "profile", "drift", "bounds", "intervals")
_LARGEST_ALL_PAIRS = 1000
# t-statistics of the held-out gain: to overturn a test or the user's weights, and to add an option.
_STRONG, _FAIR = 2.0, 1.0
_AGAINST_GIVEN_WEIGHTS = 2.5
_AGAINST_UNIT_ROOT = 3.0  # a held-out fifth sees little of the long leads at which a root matters
_CLEAR_DRIFT = 3.0  # standard errors
_MAE_SHARE = 0.25  # a gain in MAE counts for this much of the same gain in RMSE
_LEAST_ROBUST_GAIN = 0.00125  # of the RMSE; below it, Huber's loss is not worth its slower fit


class Search:
    """Starts from the forecaster's parameters; ``run`` gives those that it changed."""

    def __init__(
        self, defaults: Params, rows: Rows, season: Any, max_order: tuple[int, int], n_jobs: Any
    ) -> None:
        self.max_order, self.n_jobs = max_order, n_jobs
        self.horizon = int(defaults["horizon"])
        self.params: Params = {}
        self.trials: list[Params] = []
        self.notes: list[str] = []
        screened = screened_once(rows, season)
        rows, self.params["screen_faults"] = screened.rows, True
        if n_faults := int((screened.events == FAULT).sum()):
            self.notes.append(f"{n_faults:,} reading(s) far beyond all others count as missing.")
        season = find_season(season, rows)
        periods = likely_periods(season, rows)
        most = max(_SEARCHED_CELLS // rows.values.shape[1], 1000, 5 * max(periods, default=0))
        self.rows = with_every_site(rows[-most:], rows)
        # Aligned once, so that no candidate has to convert or warn again.
        self.given = align_weights(defaults["weights"], rows.labels, rows.values.shape[1])
        self.defaults = defaults | {"weights": self.given}
        self.baselines = Baselines(self.rows)
        self.holdout = None
        n_observed = int((~np.isnan(self.rows.values).all(axis=1)).sum())
        if n_observed >= max(_LEAST_ROWS_TO_VALIDATE, 3 * self.horizon + LEAST_HELD_OUT):
            split = held_out_start(self.rows, 2 * self.horizon, self.horizon)
            self.holdout = Holdout(self.rows, split, self.horizon)
            periods = likely_periods(season, self.holdout.early)
        self.periods = periods

    def run(self) -> Iterator[Params]:
        """The winner, then ever simpler models, in case it is explosive when fitted on all rows."""
        yield (params := self._winner())
        self.notes.append("Fitted on all rows that model was explosive, so a simpler one is used.")
        (p, d, _), kept = params["order"], {k: v for k, v in params.items() if k in _HARMLESS}
        for lags in sorted({min(p, 3), min(p, 1), 0}, reverse=True):
            yield kept | {"order": (lags, d, 0), "spatial_order": 0}

    def _winner(self) -> Params:
        self.params["order"] = (min(3, max(len(self.rows) // 10, 1)), 0, 0)
        self.params["spatial_order"] = min(len(self.given), 1)
        self._choose_profile()
        self._choose_differences()
        if self.holdout is None:
            self._choose_orders()
            self.notes.append("There are too few rows to validate further options.")
            return self.params | {"bounds": "auto", "intervals": "auto"}
        self._choose_weights()
        self._choose_orders()
        fit = self._choose_seasonal_terms()
        if fit is not None:
            self._choose_direct_stage(self.holdout, fit)
        return self.params | {"bounds": "auto", "intervals": "calibrated"}

    def _settings(self, **changes: Any) -> Settings:
        return read_settings(self.defaults | self.params | changes, self.rows)

    def _baseline(self, **changes: Any) -> Baseline:
        return self.baselines.under(self._settings(**changes))

    def _record(self, stage: str, candidate: str, chosen: bool, **figures: float) -> None:
        self.trials.append({"stage": stage, "candidate": candidate, "chosen": chosen, **figures})

    def _contest(
        self, stage: str, options: dict[str, Params], bar: float
    ) -> tuple[str, Fit | None]:
        """Adopt the best option if it beats the first by enough on the held-out rows."""
        holdout = self.holdout
        if holdout is None:
            name = next(iter(options))
            self.params |= options[name]
            return name, None
        settings = [self._settings(**changes) for changes in options.values()]
        fits = Parallel(self.n_jobs, require="sharedmem")(delayed(holdout.fit)(s) for s in settings)
        scores = [holdout.score(fit) for fit in fits]
        best = int(np.argmin([score.rmse for score in scores]))
        best = best if scores[best].evidence_against(scores[0]) > bar else 0
        for place, (name, score) in enumerate(zip(options, scores, strict=True)):
            self._record(stage, name, place == best, rmse=score.rmse, mae=score.mae)
        name = list(options)[best]
        self.params |= options[name]
        return name, fits[best]

    def _choose_profile(self) -> None:
        if not self.periods:
            return
        cycles = " and ".join(map(str, self.periods))
        seasonal = self._baseline(profile=self.periods)
        share = explained_share(self.rows, seasonal)
        options: dict[str, Params] = {f"profile of {cycles}": {"profile": self.periods}, "none": {}}
        if share < _LEAST_PROFILE_SHARE:
            self._record("profile", f"profile of {cycles}", False)
        elif self._contest("profile", options, _STRONG)[0] != "none":
            apart = any(recipe.weekend is not None for recipe in seasonal.recipes)
            self.notes.append(
                f"Each site has a seasonal profile over {cycles} rows"
                f"{', with weekends apart' * apart}. It explains {share:.0%} of the variance."
            )
            return
        self.notes.append(f"A seasonal profile over {cycles} rows did not help, so there is none.")

    def _choose_differences(self) -> None:
        baseline, p, d = self._baseline(), self.params["order"][0], 0
        series = baseline.series[:, baseline.active]
        if len(series) < _LEAST_ROWS_TO_TEST and _rise_steadily(series):
            self.params |= {"order": (p, 1, 0), "drift": True}
            self.notes.append("The series are differenced once: they are short, steady trends.")
            return
        while (
            d < 2 and series.size and (~np.isnan(series)).sum(axis=0).max() >= _LEAST_ROWS_TO_TEST
        ):
            rooted = unit_root_share(series)
            self._record("differencing", f"d={d} is stationary", rooted <= 0.5, share=1 - rooted)
            if rooted <= 0.5:
                break
            series, d = np.diff(series, axis=0), d + 1
        if d:
            # The mean difference is a drift if it stands well clear of its standard error.
            count = (~np.isnan(series)).sum(axis=0)
            clear = count * column_means(series) ** 2 > _CLEAR_DRIFT**2 * column_means(series**2)
            drift = bool(clear.mean() > 0.5)
            options: dict[str, Params] = {
                f"d={d}": {"order": (p, d, 0), "drift": drift},
                f"d={d - 1}": {"order": (p, d - 1, 0)},
            }
            self._contest("differencing", options, _AGAINST_UNIT_ROOT)
        times = ("not differenced", "differenced once", "differenced twice")
        reason = "tests find most sites stationary" if not d else "tests find a unit root"
        if self.params["order"][1] != d:
            reason = "one more difference, which the tests suggest, forecast worse"
        self.notes.append(f"The series are {times[self.params['order'][1]]}: {reason}.")

    def _choose_weights(self) -> None:
        if self.rows.values.shape[1] < 2:
            return
        plain = "given weights" if self.given else "no neighbours"
        learned = {"learn_weights": True, "spatial_order": 1}
        options: dict[str, Params] = {plain: {}, "learned weights": learned}
        if (
            self._contest("weights", options, _AGAINST_GIVEN_WEIGHTS if self.given else _STRONG)[0]
            != plain
        ):
            found = "strengths on the given links" if self.given else "neighbours"
            self.notes.append(f"It learned {found} from lead and lag, which beat using {plain}.")

    def _choose_orders(self) -> None:
        baseline, weights, per_order = self._baseline(), self.given, 1
        series = baseline.series
        if self.params.get("learn_weights"):
            weights = learn_weights(series, self.given, self._settings().n_neighbors)
            per_order = 2 if self.given else 1
        search = OrderSearch(series, baseline.active, weights, self.max_order, self.n_jobs)
        best, tried = search.run(list(range(0, len(weights) + 1, per_order)))
        d = self.params["order"][1]
        for candidate in tried:
            figures = {"bic": candidate.bic - best.bic, "residual_pvalue": candidate.pvalue}
            name = _describe_terms(candidate.terms, d) + ("" if candidate.sound else ", unsound")
            self._record("orders", name, candidate is best, **figures)
        ar, ma = (_mask([t for t in best.terms if t.is_ma == side]) for side in (False, True))
        space = max((term.space for term in best.terms), default=0)
        self.params |= {"order": (len(ar), d, len(ma)), "spatial_order": -(-space // per_order)}
        self.params |= {"ar_mask": ar or None, "ma_mask": ma or None}
        kept = _terms_in_words(best.terms)
        self.notes.append(f"Of {len(tried)} sets of terms, BIC and pruning kept {kept}.")
        if best.pvalue >= 0.05:
            self.notes.append(f"Their residuals pass for white noise (p = {best.pvalue:.2f}).")
        elif best.pvalue < 0.05:
            self.notes.append(
                f"Their residuals keep some autocorrelation (p = {best.pvalue:.2g}). With much "
                "data even a slight one is detected, so judge it by the effect size."
            )

    def _choose_seasonal_terms(self) -> Fit | None:
        assert self.holdout is not None
        options: dict[str, Params] = {"none": {}}
        for period in self.periods:
            for orders in ((1, 0, 0, period), (1, 0, 1, period)):
                if len(self.holdout.early) >= 6 * period * (1 + orders[2]):
                    options[f"seasonal {orders}"] = {
                        "seasonal_order": orders,
                        "seasonal_spatial_order": 0,
                        "max_iter": 15,
                    }
        name, fit = self._contest("seasonal terms", options, _FAIR)
        self.params.pop("max_iter", None)
        if name != "none":
            self.notes.append(f"It has multiplicative {name} terms, which lowered held-out error.")
        return fit

    def _choose_direct_stage(self, holdout: Holdout, fit: Fit) -> None:
        n_sites = self.rows.values.shape[1]
        # Where sites are few, each may look at nearly all others, as in a vector autoregression.
        n_neighbors = 12 if n_sites <= 40 and not self.params.get("learn_weights") else 6
        offered = [g for g in EXTRA_TERMS if g != "neighbors" or n_sites <= _LARGEST_ALL_PAIRS]
        settings = replace(self._settings(), extra_terms=tuple(offered), n_neighbors=n_neighbors)
        recursion = holdout.score(fit)
        try:
            trials = DirectTrials(holdout, settings, fit)
        except ValueError:
            return
        scores: dict[tuple, Score] = {}

        def rmse(groups: tuple[str, ...], shrinkage: float | None) -> float:
            if (groups, shrinkage) not in scores:
                scores[groups, shrinkage] = trials.score(groups, shrinkage)
            return float(f"{scores[groups, shrinkage].rmse / (recursion.rmse or 1):.7g}")

        def best_shrinkage(groups: tuple[str, ...]) -> float | None:
            return min(_SHRINKAGES[::-1] if n_sites > 1 else [None], key=lambda s: rmse(groups, s))

        groups, shrinkage = trials.groups, best_shrinkage(trials.groups)
        while groups:
            fewer = [tuple(g for g in groups if g != dropped) for dropped in groups]
            smaller = min(fewer, key=lambda option: rmse(option, shrinkage))
            if rmse(smaller, shrinkage) > rmse(groups, shrinkage):
                break
            groups = smaller
        shrinkage = best_shrinkage(groups)
        plain = scores[groups, shrinkage]
        adopted = plain.evidence_against(recursion) > _FAIR
        self._record("direct stage", "none", not adopted, rmse=recursion.rmse, mae=recursion.mae)
        for (tried, strength), score in scores.items():
            name = f"{' + '.join(tried) or 'own terms'}, shrinkage {strength or 'pooled'}"
            self._record(
                "direct stage", name, adopted and score is plain, rmse=score.rmse, mae=score.mae
            )
        if not adopted:
            self.notes.append("Fitting each lead time directly did not clearly beat the recursion.")
            return
        self.params |= {"direct": True, "extra_terms": groups, "shrinkage": shrinkage}
        self.params["n_neighbors"] = n_neighbors
        per_site = f", per site with shrinkage {shrinkage:g}" if shrinkage else ""
        self.notes.append(
            f"Each lead time is corrected directly{per_site}, with the extra terms "
            f"{', '.join(groups) or 'none'}. That cut the held-out RMSE by "
            f"{1 - plain.rmse / recursion.rmse:.1%}."
        )
        self._choose_loss(plain, trials.score(groups, shrinkage, robust=True))

    def _choose_loss(self, plain: Score, robust: Score) -> None:
        gain = (plain.rmse - robust.rmse) * plain.mae + _MAE_SHARE * (
            plain.mae - robust.mae
        ) * plain.rmse
        adopted = gain > _LEAST_ROBUST_GAIN * plain.rmse * plain.mae
        self._record("loss", "squared", not adopted, rmse=plain.rmse, mae=plain.mae)
        self._record("loss", "huber", adopted, rmse=robust.rmse, mae=robust.mae)
        if adopted:
            self.params["loss"] = "huber"
            self.notes.append("Errors are spiky, and Huber's loss did better than squared error.")


def _rise_steadily(series: Array) -> bool:
    """Whether most sites' steps vary far less about their mean than the sites do about theirs."""
    if len(series) < 4 or not series.size:
        return False
    steps = np.diff(series, axis=0)
    noise, spread = (column_means((part - column_means(part)) ** 2) for part in (steps, series))
    is_trend = column_means(steps) ** 2 * len(steps) > noise
    return bool((is_trend & (noise < 0.25 * spread)).mean() > 0.5)


def _mask(terms: list[Term]) -> list[list[bool]]:
    n_lags = max((term.lag for term in terms), default=0)
    n_spaces = max((term.space + 1 for term in terms), default=0)
    places = {(term.lag, term.space) for term in terms}
    return [[(lag + 1, space) in places for space in range(n_spaces)] for lag in range(n_lags)]


def _terms_in_words(terms: list[Term]) -> str:
    lags: dict[str, list[str]] = {}
    for term in sorted(terms, key=lambda term: (term.is_ma, term.space)):
        whose = f"the neighbours' (W{term.space})" if term.space else "each site's own"
        lags.setdefault(f"{whose} {'errors' if term.is_ma else 'values'}", []).append(str(term.lag))
    parts = [f"{what} at lag{'s' * (len(at) > 1)} {', '.join(at)}" for what, at in lags.items()]
    return "; ".join(parts) or "none"


def _describe_terms(terms: list[Term], d: int) -> str:
    p, q = (max((t.lag for t in terms if t.is_ma == side), default=0) for side in (False, True))
    space = max((term.space for term in terms), default=0)
    pruned = (p + q) * (space + 1) - len(terms)
    return f"({p}, {d}, {q}), spatial lags to {space}" + (f", {pruned} pruned" if pruned else "")
