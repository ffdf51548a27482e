"""Seeded tables that are awkward in shape, scale, gaps and type, and a judge of refusals."""

import traceback
from pathlib import Path

import numpy as np
import pandas as pd

import skspacetime

COLUMNS = {
    "traffic": lambda t, rng: np.exp(0.2 * rng.normal(size=len(t)) + 0.3 * np.sin(t * np.pi / 6)),
    "noise": lambda t, rng: rng.normal(size=len(t)),
    "walk": lambda t, rng: rng.normal(size=len(t)).cumsum(),
    "constant": lambda t, rng: np.full(len(t), rng.choice([0.7, -3.0])),
    "zero": lambda t, rng: np.zeros(len(t)),
    "mostly zero": lambda t, rng: (rng.random(len(t)) < 0.05) * rng.uniform(1, 9, len(t)),
    "trend": lambda t, rng: 1.0 + t,
    "periodic": lambda t, rng: 2 + np.sin(t % 12 * np.pi / 6),
    "spike": lambda t, rng: rng.uniform(1, 1.1, len(t)) + 1e4 * (t == rng.choice(t)),
}

# Each says which cells are missing, given the row numbers, a random row and the first new row.
GAPS = {
    "scattered": lambda t, row, new, rng: rng.random(t.shape) < 0.15,
    "block": lambda t, row, new, rng: (row <= t) & (t < row + new // 3),
    "leading": lambda t, row, new, rng: t < row,
    "trailing": lambda t, row, new, rng: (row < t) & (t < new),
    "single observation": lambda t, row, new, rng: (t != row) & (t < new),
    "blank new rows": lambda t, row, new, rng: t >= new,
    "nights": lambda t, row, new, rng: t % 12 >= 8,
}

N_NEW = 6


def pick(rng, *options):
    return options[rng.integers(len(options))]


def awkward_table(rng, width=None, positive=False):
    """Training rows followed by ``N_NEW`` more."""
    n_rows = pick(rng, 2, 3, 8, 30, 60, 60, 130, 130)
    width = width or pick(rng, 1, 2, 3, 12 if n_rows < 12 else 4)
    t = np.arange(n_rows + N_NEW)
    kinds = [pick(rng, "traffic", "traffic", *COLUMNS) for _ in range(width)]
    values = np.column_stack([COLUMNS[kind](t, rng) for kind in kinds])
    values = abs(values) + 0.1 if positive else values
    if rng.random() < 0.2:
        values[:, -1] = values[:, 0]
    mixed = 10.0 ** rng.integers(-6, 13, width)
    values = pick(rng, values, values * 1e-6, values * 1e12, values * mixed, values + 1e9)
    for gap in rng.choice(list(GAPS), pick(rng, 0, 1, 1, 2)):
        cells = np.broadcast_to(t[:, None], values.shape)
        missing = GAPS[gap](cells, rng.integers(n_rows), n_rows, rng)
        values[missing & pick(rng, True, np.arange(width) == 0)] = np.nan
    return _contained(values, rng)


def _contained(values, rng):
    kind = pick(rng, "array", "float32", "integers", "nullable", "dated", "absent")
    if kind == "float32":
        return values.astype(np.float32)
    if kind == "integers" and not np.isnan(values).any():
        return np.ceil(values).astype(np.int64)
    if kind in ("array", "integers"):
        return values
    frame = pd.DataFrame(values).add_prefix("site ")
    if kind == "nullable":
        return frame.astype("Float64")
    frame.index = pd.date_range("2024-03-29", periods=len(frame), freq="2h", tz="Europe/London")
    kept = frame.notna().any(axis=1).to_numpy() | (kind == "dated")
    kept[:2] = kept[-N_NEW - 1 :] = True
    return frame[kept]


def as_floats(data):
    values = data.to_numpy(float, na_value=np.nan) if hasattr(data, "iloc") else data
    return np.array(values, dtype=float).reshape(len(data), -1)


def like(table, values):
    return pd.DataFrame(values, table.index, table.columns) if hasattr(table, "iloc") else values


def is_our_refusal(error):
    """Whether the package raised it on purpose, and not some library that it calls."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = Path(skspacetime.__file__).parent in Path(frame.filename).parents
    return type(error) is ValueError and is_ours and frame.line.startswith("raise")
