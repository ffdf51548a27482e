"""Print each declared lower bound as an exact requirement."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dask"] + extras["parquet"]:
    print(requirement.replace(">=", "=="))
