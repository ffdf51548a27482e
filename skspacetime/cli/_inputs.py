"""Reading the files that a command names."""

import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from skspacetime.cli._parser import FILE_OPTIONS, UsageError
from skspacetime.cli._screening import note, note_oddities, without_empty_columns
from skspacetime.datasets import make_nine_cell_network, read_coordinates, read_edges, read_series
from skspacetime.spatial import weights_from_coordinates, weights_from_edges


@dataclass(frozen=True)
class Network:
    name: str
    series: pd.DataFrame
    weights: Any = None
    coordinates: pd.DataFrame | None = None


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
        refuse_without_file(args, "edges", "coords")
        return Network("a simulated network of nine cells", *make_nine_cell_network(random_state=0))
    table, weights, coordinates = read_table(args.file, args), None, None
    series = without_empty_columns(table)
    if not getattr(args, "durations", False):
        note_oddities(series)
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
    return Network(
        Path(args.file[0]).name + " and more" * (len(args.file) > 1), series, weights, coordinates
    )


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
