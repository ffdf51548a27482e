"""SSA with a window of half a long, noisy series: against SciPy's solver and the first release."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from benchmarks.harness import Figure, seconds
from skspacetime import SSATransformer

POINTS, LONG = 100_000, 50_000
FIRST_RELEASE = "c0a042f"


def _noisy(seed: int) -> np.ndarray:
    """Two cycles, so that six of ten components are noise."""
    angles = 2 * np.pi * np.arange(POINTS)
    noise = np.random.default_rng(seed).normal(size=POINTS)
    return np.sin(angles / 24) + np.sin(angles / 168) / 2 + noise


def _long_window_seconds() -> list[float]:
    model = SSATransformer(LONG, 10, causal=False)
    return [seconds(partial(model.fit_transform, _noisy(seed)), budget=1) for seed in range(4)]


def _seconds_in(folder: str | Path) -> list[float]:
    code = f"import {__name__} as bench; print(*bench._long_window_seconds())"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder)
    return [float(each) for each in printed.split()]


def _solver_seconds(seed: int) -> tuple[float, float]:
    """Ours, and SciPy's on the same products and to our loosest tolerance."""
    # The first release, which also runs this file, has other names.
    from skspacetime.ssa._solvers import _Gram, eigenpairs

    series, start = _noisy(seed)[None], np.random.default_rng(0).normal(size=LONG)
    gram = LinearOperator((LONG, LONG), _Gram(series, LONG).times, dtype=float)
    ours = partial(eigenpairs, series, np.array([LONG]), 10)
    return seconds(ours, budget=1), seconds(partial(eigsh, gram, 10, tol=2e-6, v0=start), budget=1)


def run() -> Iterator[Figure]:
    name = "SSA(50,000, 10), six of them noise"
    ours, theirs = np.sum([_solver_seconds(seed) for seed in range(4)], axis=0)
    yield Figure(f"{name}, solver vs SciPy's eigsh", theirs / ours, "x faster", at_least=1)
    with tempfile.TemporaryDirectory() as folder:
        root = Path(__file__).parents[1]
        packed = subprocess.check_output(["git", "archive", FIRST_RELEASE, "skspacetime"], cwd=root)
        subprocess.run(["tar", "-x"], input=packed, cwd=folder, check=True)
        shutil.copytree(root / "benchmarks", Path(folder, "benchmarks"))
        # By turns, since a shared machine's speed drifts.
        rounds = [[_seconds_in(root), _seconds_in(folder)] for _ in range(3)]
    ours, theirs = np.min(rounds, axis=0).sum(axis=1)
    yield Figure(f"{name}, vs the first release", theirs / ours, "x faster", at_least=2.5)
