"""Reading files beside pandas, and building weights beside scikit-learn."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.neighbors import kneighbors_graph

from benchmarks.harness import Figure, cost
from skspacetime.datasets import read_series
from skspacetime.spatial import hexagonal_weights, weights_from_coordinates


def _frame(n_rows: int, n_sites: int) -> pd.DataFrame:
    values = np.random.default_rng(0).uniform(0, 70, (n_rows, n_sites)).round(4)
    times = pd.date_range("2024-01-01", periods=n_rows, freq="5min", name="time")
    return pd.DataFrame(values, times).add_prefix("s")


def _pandas_wide(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col="time", parse_dates=True)


def _pandas_long(path: Path) -> pd.DataFrame:
    return _pandas_wide(path).pivot(columns="site", values="value")


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        for n_rows, target in ((2000, None), (64_000, 3)):
            long = _frame(n_rows, 50).reset_index().melt("time", var_name="site")
            for layout, table, peer in (
                ("wide", _frame(n_rows, 200).reset_index(), _pandas_wide),
                ("long", long, _pandas_long),
            ):
                table.to_csv(path, index=False)
                name = f"read_series, {layout}, {path.stat().st_size / 1e6:.0f} MB, over pandas"
                yield cost(name, partial(read_series, path), partial(peer, path), target)

    for side in (100, 316):
        points = np.random.default_rng(0).random((side**2, 2))
        peer_graph = partial(kneighbors_graph, points, 6)
        nearest = partial(weights_from_coordinates, points, n_neighbors=6)
        yield cost(f"6 nearest of {side**2:,} sites, over kneighbors_graph", nearest, peer_graph)
        grid = partial(hexagonal_weights, side, side, order=2)
        yield cost(f"second-order grid of {side**2:,}, over kneighbors_graph", grid, peer_graph)
