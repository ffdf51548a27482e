"""Timing, peak memory and the rows that every benchmark prints."""

import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

Task = Callable[[], object]

_TURNS = 5
_LONG_TASK = 20  # seconds


@dataclass
class Figure:
    """One measured number, with the bound that it should keep."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def missed(self) -> bool:
        too_low = self.at_least is not None and not self.value >= self.at_least
        too_high = self.at_most is not None and not self.value <= self.at_most
        return too_low or too_high

    def __str__(self) -> str:
        bounds = [(">=", self.at_least), ("<=", self.at_most)]
        target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = "MISSED" if self.missed else "ok" if target else ""
        value = f"{self.value:.4g} {self.unit}"
        return f"{self.name:<62} {value:<16} {target:<16} {verdict:<7}{self.detail}".rstrip()


def read_table(name: str) -> pd.DataFrame:
    """Read one of the real data sets, indexed by time where it has a time column."""
    if not (DATA / name).exists():
        sys.exit(f"This benchmark needs {DATA / name}; see docs/benchmarks.md.")
    table = pd.read_csv(DATA / name)
    return table.set_index(pd.to_datetime(table.pop("time"))) if "time" in table else table


def seconds(task: Task, budget: float = 1.5, most_runs: int = 30) -> float:
    """The best time of several runs, after one that warms caches and compiled code."""
    return seconds_by_turns([task], budget, most_runs)[0]


def seconds_by_turns(tasks: list[Task], budget: float = 1.5, most_runs: int = 30) -> list[float]:
    """Likewise for each task. They take turns, since a shared machine's speed drifts."""
    firsts = [_timed(task) for task in tasks]
    # Warming up matters little to a long task.
    times = [[first] if first > _LONG_TASK else [] for first in firsts]
    for turn in range(1, _TURNS + 1):
        for task, first, own in zip(tasks, firsts, times, strict=True):
            share = turn / _TURNS
            while first <= _LONG_TASK and (
                len(own) < 2 * share or (sum(own) < share * budget and len(own) < share * most_runs)
            ):
                own.append(_timed(task))
    return [min(own) for own in times]


def _timed(task: Task) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def peak_megabytes(task: Task) -> float:
    """The most memory that the task holds at once, its inputs aside."""
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def speed_up(name: str, ours: Task, peer: Task, at_least: float | None = None) -> Figure:
    """How many times faster we are than a peer."""
    our_time, peer_time = seconds_by_turns([ours, peer], 3, 100)
    detail = _detail(our_time, peer_time, ours)
    return Figure(name, peer_time / our_time, "x faster", at_least=at_least, detail=detail)


def cost(name: str, ours: Task, yardstick: Task, at_most: float | None = None) -> Figure:
    """How many runs of a yardstick our task costs."""
    our_time, unit_time = seconds_by_turns([ours, yardstick])
    detail = _detail(our_time, unit_time, ours)
    return Figure(name, our_time / unit_time, "x", at_most=at_most, detail=detail)


def _detail(our_time: float, other_time: float, ours: Task) -> str:
    peak = peak_megabytes(ours)
    return f"{our_time * 1e3:.4g} ms against {other_time * 1e3:.4g} ms, peak {peak:.3g} MB"
