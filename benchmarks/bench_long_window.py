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


def _long_window_seconds() -> float:
    model = SSATransformer(LONG, 10, causal=False)
    return sum(seconds(partial(model.fit_transform, _noisy(seed)), budget=1) for seed in range(4))


def _arpack(series: np.ndarray) -> object:
    """SciPy's solver on our own products, to our loosest tolerance."""
    from skspacetime.ssa._solvers import _Gram  # the first release, which runs this file, has none

    gram = LinearOperator((LONG, LONG), _Gram(series[None], LONG).times, dtype=float)
    return eigsh(gram, 10, tol=2e-6, v0=np.random.default_rng(0).normal(size=LONG))


def run() -> Iterator[Figure]:
    ours, name = _long_window_seconds(), "SSA(50,000, 10), six of them noise"
    theirs = sum(seconds(partial(_arpack, _noisy(seed)), budget=1) for seed in range(4))
    yield Figure(f"{name}, vs SciPy's eigsh", theirs / ours, "x faster", at_least=1)
    with tempfile.TemporaryDirectory() as folder:
        root = Path(__file__).parents[1]
        packed = subprocess.check_output(["git", "archive", FIRST_RELEASE, "skspacetime"], cwd=root)
        subprocess.run(["tar", "-x"], input=packed, cwd=folder, check=True)
        shutil.copytree(root / "benchmarks", Path(folder, "benchmarks"))
        code = f"import {__name__} as bench; print(bench._long_window_seconds())"
        theirs = float(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
    yield Figure(f"{name}, vs the first release", theirs / ours, "x faster", at_least=2.5)
