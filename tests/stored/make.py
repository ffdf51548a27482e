"""Store a small model of each estimator in the current format: ``python -m tests.stored.make``.

Existing files are never rewritten: they are what released versions stored.
"""

import pickle
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from skspacetime._core.storage import FORMAT_VERSION
from tests.contract.estimators import FORGETFUL, output, traffic_frame
from tests.stored import options

HERE = Path(__file__).parent


def as_frame(values):
    """With the timestamps that the stored models were fitted on, continued."""
    like = traffic_frame(160, tz="Europe/Berlin")[150:]
    return pd.DataFrame(values, like.index, like.columns)


def answers(model, X):
    """What a stored model must still say of new rows."""
    said = {"output": output(model, X)}
    if hasattr(model, "forecast"):
        said["interval"] = np.array(model.predict_interval(X))
        said["forecast"] = np.asarray(model.update(X).forecast(8))
        said["forecast_interval"] = np.array(model.forecast_interval(8))
    return said


def main():
    folder, counts = HERE / f"format_{FORMAT_VERSION}", {}
    folder.mkdir(exist_ok=True)
    X = traffic_frame(160, tz="Europe/Berlin")
    X.iloc[[40, 153], 0] = np.nan
    for estimator in FORGETFUL:
        name = type(estimator).__name__
        counts[name] = counts.get(name, 0) + 1
        path = folder / f"{name}_{counts[name]}.pickle"
        if not path.exists():
            stored = pickle.dumps(clone(estimator).fit(X[:150]), protocol=5)
            expected = answers(pickle.loads(stored), X[150:])
            path.write_bytes(
                pickle.dumps({"model": stored, "X": X[150:].to_numpy(), "expected": expected}, 5)
            )
    (folder / "options").mkdir(exist_ok=True)
    for name, (model, kind, make_y) in options.cases().items():
        version = f"@{metadata.version('sktime')}" * ("sktime" in name)
        if not (path := folder / "options" / f"{name}{version}.pickle").exists():
            stored = pickle.dumps(options.fitted(model, kind, make_y), protocol=5)
            expected = options.answers(pickle.loads(stored), kind)
            path.write_bytes(pickle.dumps({"model": stored, "kind": kind, "expected": expected}, 5))


if __name__ == "__main__":
    main()
