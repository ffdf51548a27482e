"""Reading the files that a command names."""

import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from skspacetime._core.params import list_some
from skspacetime.cli._parser import FILE_OPTIONS, UsageError
from skspacetime.cli._screening import note, note_oddities, without_empty_columns
from skspacetime.datasets import (
    make_nine_cell_network,
    read_coordinates,
    read_edges,
    read_pairs,
    read_series,
)
from skspacetime.spatial import weights_from_coordinates, weights_from_edges


@dataclass(frozen=True)
class Network:
    name: str
    series: pd.DataFrame
    weights: Any = None
    coordinates: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None  # they may run on beyond the series

    @property
    def table(self) -> pd.DataFrame:
        return self.series if self.covariates is None else self.series.join(self.covariates)

    @property
    def exog(self) -> list[Any] | None:
        return None if self.covariates is None else list(self.covariates)

    def exog_ahead(self) -> pd.DataFrame | None:
        if self.covariates is None:
            return None
        if len(self.covariates) == len(self.series):
            raise ValueError(
                "To forecast with --exog, end FILE with a row for each step, in which the "
                "covariates have values and the series are empty."
            )
        return self.covariates.iloc[len(self.series) :]


def read_table(path: str | list[str], args: Namespace) -> pd.DataFrame:
    options = {name: getattr(args, name) for name in (*FILE_OPTIONS, "day_first", "snap")}
    options = {name: value for name, value in options.items() if value is not None}
    if options.get("sheet", "").isdigit():
        options["sheet"] = int(options["sheet"])
    try:
        return read_series(path, columns=args.columns, **options)
    except ValueError:
        # A name may hold a comma, so "a,b" is taken for two names only if it is not one.
        if not args.columns or len(args.columns) > 1 or "," not in args.columns[0]:
            raise
        names = [name.strip() for name in args.columns[0].split(",")]
        return read_series(path, columns=names, **options)


def read_network(args: Namespace) -> Network:
    if args.jobs == 0:
        raise UsageError("--jobs must not be 0")
    if not args.file:
        refuse_without_file(args, "edges", "coords", "exog")
        return Network("a simulated network of nine cells", *make_nine_cell_network(random_state=0))
    table, covariates = _without_covariates(args)
    series = without_empty_columns(table)
    if not getattr(args, "durations", False):
        note_oddities(series)
    name = Path(args.file[0]).name + " and more" * (len(args.file) > 1)
    return Network(name, series, *read_links(args, table, series), covariates)


def read_holidays(args: Namespace) -> Any:
    if args.holidays is None or len(args.holidays) > 1:
        return args.holidays
    if not ((path := Path(args.holidays[0])).suffix or path.is_file()):
        return args.holidays[0]
    dates = read_pairs(path).index
    return [dates.name] * any(map(str.isdigit, str(dates.name)[:1])) + list(dates)


def _without_covariates(args: Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    if not args.exog:
        return read_table(args.file, args), None
    columns = args.columns and list(dict.fromkeys([*args.columns, *args.exog]))
    table = read_table(args.file, Namespace(**vars(args) | {"columns": columns}))
    if absent := [name for name in args.exog if name not in table.columns.astype(str)]:
        raise ValueError(
            f"--exog names {list_some(absent)}, but FILE has {list_some(table.columns)}."
        )
    is_known = table.columns.astype(str).isin(args.exog)
    if is_known.all():
        raise ValueError("--exog names every column of FILE, which leaves nothing to forecast.")
    series = table.loc[:, ~is_known]
    return series.loc[: series.last_valid_index()], table.loc[:, is_known]


def read_links(
    args: Namespace, table: pd.DataFrame, series: pd.DataFrame
) -> tuple[Any, pd.DataFrame | None]:
    """The weights and coordinates of the ``series``, which are the columns of the table in use."""
    weights = coordinates = None
    if args.coords:
        coordinates = _read_plain(read_coordinates, args.coords, "site,latitude,longitude")
    if args.edges:
        edges = _read_plain(read_edges, args.edges, "source,target,weight")
        if args.columns:
            edges = _among(edges, series.columns)
        elif series.shape != table.shape:
            weights_from_edges(edges, table.columns)  # a site that the file lacks is a mistake
            edges = _among(edges, series.columns)
        weights = weights_from_edges(edges, series.columns, directed=not args.undirected)
    elif args.coords:
        weights = weights_from_coordinates(coordinates, series.columns)
    return weights, coordinates


def refuse_without_file(args: Namespace, *names: str) -> None:
    for name in ("columns", *names):
        if getattr(args, name) is not None:
            raise UsageError(f"--{name} needs a FILE, given before it")


def _among(edges: pd.DataFrame, sites: pd.Index) -> pd.DataFrame:
    inside = edges["source"].isin(sites) & edges["target"].isin(sites)
    if not inside.all():
        note(f"Left out {(~inside).sum():,} of {len(edges):,} edges, which reach sites not in use.")
    return edges[inside]


def _read_plain(reader: Callable[[str], pd.DataFrame], path: str, header: str) -> pd.DataFrame:
    """The flags are about FILE, so advice to use one must not be passed on for another file."""
    try:
        return reader(path)
    except ValueError as error:
        sentences = re.split(r"(?<=[.;]) ", str(error))
        cause = [sentences[0], *(s for s in sentences[1:] if not re.search(r"\w=", s))]
        if len(cause) == len(sentences):
            raise
        remedy = f"Save it as UTF-8 CSV, with decimal points and the header {header}."
        raise ValueError(f"{' '.join(cause).rstrip('.;')}. {remedy}") from error
