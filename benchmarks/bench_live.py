"""Replaying real feeds with faults, outages, shifts and new sites put in."""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, cost, read_table
from skspacetime import AutoSTARIMA, LiveForecaster, STARIMAForecaster

DAY, WEEK = 24, 168
TRAINING, REPLAYED = 8 * WEEK, 8 * WEEK
KINDS = ("fault", "outage", "shift", "new")


def spoil(clean: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One event at each of half the sites, in the first five weeks of the replay."""
    feed, events = clean.copy(), []
    for number, site in enumerate(rng.permutation(clean.shape[1])[: clean.shape[1] // 2]):
        kind, at = KINDS[number % 4], TRAINING + int(rng.integers(DAY, 5 * WEEK))
        if kind == "fault":
            feed.iloc[at, site] = 2.0**64 / 3600
        elif kind == "outage":
            feed.iloc[at : at + DAY, site] = 0
        elif kind == "shift":
            feed.iloc[at:, site] *= (factor := rng.choice([0.4, 2.5]))
        else:
            feed.iloc[:at, site] = np.nan
        events.append((kind, clean.columns[site], at, factor if kind == "shift" else 1.0))
    return feed, pd.DataFrame(events, columns=["kind", "site", "at", "factor"])


def replay(model, feed: pd.DataFrame) -> list[pd.DataFrame]:
    """Forecasts and bounds of each six hours, made before they came."""
    answers = []
    for start in range(TRAINING, len(feed), 6):
        answers.append((model.forecast(6), *model.forecast_interval(6)))
        rows = feed[start : start + 6]
        model.update(rows.dropna(axis=1, how="all") if isinstance(model, LiveForecaster) else rows)
    return [pd.concat(parts).reindex(columns=feed.columns) for parts in zip(*answers, strict=True)]


def judge(clean: pd.DataFrame, seed: int) -> dict[str, list[float]]:
    feed, events = spoil(clean, np.random.default_rng(seed))
    live = LiveForecaster().fit(feed[:TRAINING].dropna(axis=1, how="all"))
    centre, lower, upper = replay(live, feed)
    ideal = abs(replay(AutoSTARIMA().fit(clean[:TRAINING]), clean)[0] - clean[TRAINING:])
    alarms, truth = live.site_alarms_, feed[TRAINING:]
    found: dict[str, list[float]] = {}
    for kind, site, at, factor in events.itertuples(index=False):
        own = alarms[(alarms["site"] == site) & (alarms["kind"] == kind)]
        if kind != "new":
            is_timely = abs(own["start"] - feed.index[at]) <= pd.Timedelta(days=1)
            found.setdefault(f"found {kind}", []).append(is_timely.any())
        later = slice(at + WEEK - TRAINING, None)
        ratio = abs(centre - truth)[site][later].mean() / (factor * ideal[site][later].mean())
        found.setdefault(f"error {kind}", []).append(ratio)
    untouched = clean.columns.difference(events["site"])
    counts = alarms["site"].value_counts().reindex(untouched, fill_value=0)
    found["alarms"] = list(counts * WEEK / REPLAYED)
    found["error untouched"] = list((abs(centre - truth).mean() / ideal.mean())[untouched])
    known = (truth + centre).notna().to_numpy()
    found["coverage"] = [((truth >= lower) & (truth <= upper)).to_numpy()[known].mean()]
    return found


def replays(name: str, data: pd.DataFrame, starts: range) -> Iterator[Figure]:
    runs = [judge(data[at : at + TRAINING + REPLAYED], seed) for seed, at in enumerate(starts)]
    pooled = {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}
    found = [pooled[f"found {kind}"] for kind in KINDS[:3]]
    detail = ", ".join(f"{k} {f.sum()}/{len(f)}" for k, f in zip(KINDS, found, strict=False))
    yield Figure(f"{name}: right alarm", 100 * np.concatenate(found).mean(), "%", 90, detail=detail)
    yield Figure(f"{name}: alarms per untouched site-week", pooled["alarms"].mean(), at_most=1)
    for kind in (*KINDS, "untouched"):
        ratios = pooled[f"error {kind}"]
        detail = f"{np.mean(ratios <= 1.15):.0%} of sites within 15%"
        label = f"{name}: median error over a clean model's, {kind}"
        yield Figure(label, np.nanmedian(ratios), at_most=1.15, detail=detail)
    yield Figure(f"{name}: coverage of 95% intervals", 100 * pooled["coverage"].mean(), "%", 92, 97)


def harm_by_screening(data: pd.DataFrame) -> Iterator[Figure]:
    """On untouched rows, each site's error over that without the screen, or of its last value."""
    ratios = []
    for stop, length in product(range(900, 6500, 400), (800, 5000)):
        past, new = data[max(stop - length, 0) : stop], data[stop : stop + 1000]
        sites = past.columns[past.count() > 50]
        model = STARIMAForecaster(order=(2, 0, 0), spatial_order=0, profile=24)
        screened, plain = (
            model.set_params(screen_faults=on).fit(past[sites]).residuals(new[sites]).abs().mean()
            for on in (True, False)
        )
        ratios += list((screened / np.maximum(plain, new[sites].diff().abs().mean())).dropna())
    doubled = 100 * np.mean(np.array(ratios) > 2)
    yield Figure(
        "esnet: sites whose error the screen doubles", doubled, "%", detail=f"of {len(ratios)}"
    )
    yield Figure("esnet: the most that it multiplies one by", max(ratios), "x", at_most=10)


def turn_costs() -> Figure:
    """Over two days, so that the work at the end of each is counted."""
    times = pd.date_range("2024-01-01", periods=40 * DAY, freq="h")
    cycle = 100 + 40 * np.sin(2 * np.pi * times.hour.to_numpy() / DAY)
    noise = np.random.default_rng(0).normal(0, 4, (len(times), 10_000))
    load = pd.DataFrame(cycle[:, None] + noise, times)
    inner = STARIMAForecaster(profile=DAY, intervals="calibrated", screen_faults=True)
    models = LiveForecaster(inner).fit(load[: 14 * DAY]), inner.fit(load[: 14 * DAY])

    def turns(model):
        def run():
            first = load.index.get_loc(model.next_times(1)[0])
            for row in range(first, min(first + 2 * DAY, len(load))):
                model.update(load[row : row + 1]).forecast(1)

        return run

    return cost(
        "update and forecast of 10,000 sites, over the wrapped model", *map(turns, models), 3
    )


def run() -> Iterator[Figure]:
    warnings.simplefilter("ignore")
    yield from replays("madrid", read_table("madrid/flow.csv.gz"), range(0, 15_000, 3700))
    yield from replays("esnet", read_table("esnet/rates.csv.gz"), range(0, 6000, 2900))
    yield from harm_by_screening(read_table("esnet/rates.csv.gz"))
    yield turn_costs()
