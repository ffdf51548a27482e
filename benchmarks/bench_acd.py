"""Duration models against arch's GARCH(1,1), which has the same recursion on the square roots."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks.harness import Figure, cost, peak_megabytes, read_table, speed_up
from skspacetime import ThresholdACD, WACDRegressor
from skspacetime.acd import episode_durations, find_episodes
from skspacetime.datasets import make_detector_data


def garch(roots: np.ndarray) -> object:
    return arch_model(roots, mean="Zero", vol="GARCH", p=1, q=1, rescale=False).fit(disp="off")


def growth(name: str, task: Callable[[Any], object], small: Any, large: Any) -> Iterator[Figure]:
    yield cost(f"{name}: time", partial(task, large), partial(task, small), at_most=13)
    peaks = [peak_megabytes(partial(task, data)) for data in (small, large)]
    yield Figure(f"{name}: memory", peaks[1] / peaks[0], "x", at_most=13)


def run() -> Iterator[Figure]:
    trades = read_table("ibm_trades/durations.csv")["duration"].to_numpy()
    source = ThresholdACD(thresholds=[3.79]).fit(trades)
    longer = source.simulate(35_000, random_state=0)
    for durations in (trades, longer):
        size, single = f"{len(durations):,} rows", partial(WACDRegressor().fit, durations)
        peer = partial(garch, np.sqrt(durations))
        yield speed_up(f"WACD(1,1) fit against arch, {size}", single, peer, at_least=8)
        search = partial(ThresholdACD().fit, durations)
        yield cost(f"Two-regime search in WACD fits, {size}", search, single, at_most=40)

    many = np.concatenate([source.simulate(35_000, random_state=seed) for seed in range(10)])
    wide = many.reshape(100, -1).T
    fit, find = WACDRegressor().fit, ThresholdACD().fit
    yield from growth("WACD, 3,500 to 35,000 rows", fit, longer[:3500], longer)
    yield from growth("WACD, 35,000 to 350,000 rows", fit, longer, many)
    yield from growth("WACD, 10 to 100 runs of 3,500", fit, wide[:, :10], wide)
    yield from growth("Threshold search, 3,500 to 35,000 rows", find, longer[:3500], longer)
    yield from growth("Threshold search, 10 to 100 runs of 350", find, wide[:350, :10], wide[:350])

    def arrange(speed: pd.DataFrame) -> object:
        return episode_durations(find_episodes(speed, below=18))

    speed = make_detector_data(6720, 200, random_state=0)[2]
    yield from growth("Episodes, 20 to 200 sites", arrange, speed.iloc[:, :20].copy(), speed)
