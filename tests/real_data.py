"""Access to the real data sets, which live beside the checkout and are never committed."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def data_path(name):
    path = DATA / name
    if not path.exists():
        if os.environ.get("CI") == "true":
            pytest.fail(f"{path} is missing, and CI must run the tests on real data")
        pytest.skip(f"{path} is missing")
    return path


def read_table(name):
    table = pd.read_csv(data_path(name))
    if "time" in table:
        return table.set_index(pd.to_datetime(table.pop("time")))
    return table


def reference(block):
    return json.loads(data_path("reference.json").read_text())[block]
