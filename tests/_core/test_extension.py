"""The machinery that new models and later formats rely on."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from skspacetime import NaiveForecaster
from skspacetime._core import storage
from skspacetime._core.files import write_whole
from skspacetime._core.jit import kernel
from skspacetime._core.threads import map_in_threads


def test_an_older_format_is_migrated(monkeypatch):
    stored = pickle.dumps(NaiveForecaster().fit([1.0, 2.0]))
    lift = {storage.FORMAT_VERSION: lambda cls, state: state | {"added_": cls.__name__}}
    monkeypatch.setattr(storage, "MIGRATIONS", lift)
    monkeypatch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
    assert pickle.loads(stored).added_ == "NaiveForecaster"


def test_a_kernel_has_one_signature_and_runs_without_a_cache():
    namespace = {}
    exec("def total(values):\n    return values.sum()", namespace)  # no file, so nowhere to cache
    total, values = kernel()(namespace["total"]), np.arange(6.0).reshape(2, 3)
    assert [total(v) for v in (values, values.T, np.broadcast_to(2.5, (2, 3)))] == [15, 15, 15]
    assert len(total._compiled.signatures) == 1


def test_threads_keep_the_order(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert map_in_threads(lambda k: k * k, range(9)) == [k * k for k in range(9)]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    write_whole(path, "old")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(OSError, match=r"out\.csv"):
        write_whole(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_constant_from_another_file_is_part_of_the_cache_key(tmp_path):
    (tmp_path / "scaled.py").write_text(
        "from constants import FACTOR\nfrom skspacetime._core.jit import kernel\n"
        "@kernel()\ndef scaled(x):\n    return FACTOR * x\n"
    )
    code = "from scaled import scaled as f; print(f(1), len(f._compiled.stats.cache_hits))"

    def answer_and_hits(factor):
        (tmp_path / "constants.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [answer_and_hits(factor) for factor in (2, 2, 3)] == [["2", "0"], ["2", "1"], ["3", "0"]]
