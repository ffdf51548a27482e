"""The command's flags. Nothing heavy is imported here, so that ``--help`` is instant."""

import argparse
from typing import Any, NoReturn

from skspacetime import __version__

FILE_OPTIONS: dict[str, dict[str, Any]] = {
    "time_column": {
        "nargs": "+",
        "metavar": "NAME",
        "help": "the time, or a date and a time of day",
    },
    "site_column": {"nargs": "+", "metavar": "NAME", "help": "in a long table, the site"},
    "value_column": {"metavar": "NAME", "help": "in a long table, the measurement"},
    "time_format": {"metavar": "FORMAT", "help": "a strftime format, unix, unix_ms or excel"},
    "timezone": {"metavar": "ZONE", "help": "of local times, such as Europe/London"},
    "missing": {"nargs": "+", "metavar": "TEXT", "help": "cells that mean no value, such as -999"},
    "empty_rows": {"choices": ["skip", "missing"], "help": "their meaning in a file without times"},
    "separator": {"metavar": "CHAR", "help": "one character, tab or space"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark: . or ,"},
    "encoding": {"metavar": "NAME", "help": "such as cp1252"},
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet, by name or number from 1"},
    "header_row": {"type": int, "metavar": "N", "help": "the line of column names; 0 if none"},
    "step": {"metavar": "LENGTH", "help": "gather the readings into intervals, such as 5min"},
    "aggregate": {"choices": ["mean", "sum"], "help": "how --step joins them (default: mean)"},
    "counters": {"action": "store_true", "help": "turn running totals into rates per second"},
}


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see '{self.prog} --help'")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="skspacetime",
        description="Forecast traffic on a network, and find out which model to trust.",
        epilog="Each command has a --help. Without a FILE, all but watch run on simulated data.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_flags, purpose, example in (
        (
            "compare",
            _compare_flags,
            "rank forecasters by cross-validation and test their differences",
            "speed.csv --edges edges.csv --report report.html",
        ),
        (
            "forecast",
            _forecast_flags,
            "write forecasts with intervals as CSV",
            "load.csv --steps 48 --output forecast.csv",
        ),
        (
            "capacity",
            _capacity_flags,
            "say how much each site will need, and where it may run out",
            "load.csv --steps 24 --capacity 900 --output plan.csv --report plan.html",
        ),
        (
            "congestion",
            _congestion_flags,
            "find episodes of congestion, and say when those in progress will clear",
            "speed.csv --below 35 --output episodes.csv",
        ),
        (
            "watch",
            _watch_flags,
            "take in a feed's new rows, and write forecasts and alarms",
            "load.csv --state model.joblib --output forecast.csv",
        ),
    ):
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage="%(prog)s [FILE ...] [options]",
            epilog=f"Example: skspacetime {name} {example}",
            allow_abbrev=False,
        )
        command.add_argument(
            "file",
            nargs="*",
            metavar="FILE",
            help="CSV, TSV, xlsx or Parquet, plain or packed; by default, simulated data",
        )
        command.add_argument("--columns", nargs="+", metavar="NAME", help="the series to use")
        add_flags(command)
        _file_flags(command)
    return parser


def _compare_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--horizon", type=int, default=1, metavar="N", help="rows ahead to forecast (default: 1)")
    add("--report", metavar="OUT.html", help="also write a self-contained report")
    add("--folds", type=int, metavar="N", help="how many folds (default: 3)")
    add("--durations", action="store_true", help="the rows are events, the values their durations")
    _search_flags(command, "crps")


def _forecast_flags(command: argparse.ArgumentParser) -> None:
    when = command.add_mutually_exclusive_group()
    when.add_argument(
        "--skip-closed",
        action="store_true",
        help="count only steps at hours and days that FILE has",
    )
    when.add_argument(
        "--times", nargs="+", metavar="TIME", help="forecast these, such as 2024-05-06T08:00"
    )
    _answer_flags(command)


def _capacity_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--steps", type=int, default=24, metavar="N", help="rows to plan for (default: 24)")
    add("--skip-closed", action="store_true", help="count only steps at times that FILE has")
    add(
        "--capacity", metavar="X|FILE", help="the most a site can serve; or a file of site,capacity"
    )
    add("--budget", type=float, metavar="X", help="a capacity to share among the sites")
    add("--groups", metavar="FILE", help="site,group: plan for each group's total too")
    add("--risk", type=float, default=0.05, metavar="SHARE", help="of needing more (default: 0.05)")
    add("--output", metavar="OUT.csv", help="write the whole plan")
    add("--report", metavar="OUT.html", help="write a self-contained report with fan charts")
    _model_flags(command)


def _watch_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--state", required=True, metavar="FILE", help="the model between runs; made by the first")
    add("--alarms", metavar="OUT.csv", help="where to keep them; by default, beside the state")
    add(
        "--false-alarms",
        type=float,
        default=0.25,
        metavar="RATE",
        help="per site and week (default: 0.25)",
    )
    add(
        "--lateness", type=int, metavar="N", help="rows back that may be corrected (default: a day)"
    )
    _answer_flags(command)


def _answer_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--steps", type=int, default=12, metavar="N", help="rows to forecast (default: 12)")
    add("--output", metavar="OUT.csv", help="where to write; by default, standard output")
    add(
        "--coverage", type=float, default=0.95, metavar="SHARE", help="of intervals (default: 0.95)"
    )
    _model_flags(command)


def _model_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--model",
        choices=["auto", "boosted", "starima", "trend", "naive"],
        default="auto",
        help="a blend (the default), boosted trees, AutoSTARIMA, SSA with NLMS, or the last value",
    )
    _search_flags(command)


def _search_flags(command: argparse.ArgumentParser, *more_scorings: str) -> None:
    add = command.add_argument
    add("--season", type=int, metavar="N", help="rows per day; 1 for no cycle (default: inferred)")
    add(
        "--scoring",
        choices=["mae", "rmse", *more_scorings],
        help="what to judge by (default: mae; rmse if most values are 0)",
    )
    add("--time-budget", type=float, metavar="SECONDS", help="start no further fit after this")
    add("--jobs", type=int, metavar="N", help="fits to run at once; -1 for all cores (default: 1)")
    add(
        "--holidays",
        nargs="+",
        metavar="WHEN",
        help="a calendar such as ES-MD, dates such as 2024-12-25, or a file with one on each line",
    )
    add(
        "--exog",
        nargs="+",
        metavar="NAME",
        help="columns that are covariates; to forecast, FILE ends in rows that hold only them",
    )
    _network_flags(command)


def _network_flags(command: argparse.ArgumentParser) -> None:
    network = command.add_argument_group("the network")
    network.add_argument(
        "--edges", metavar="FILE", help="source,target[,weight]: source feeds target"
    )
    network.add_argument("--undirected", action="store_true", help="every edge runs both ways")
    network.add_argument(
        "--coords",
        metavar="FILE",
        help="site,latitude,longitude or site,x,y; without --edges, links the nearest 4",
    )


def _congestion_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    limit = command.add_argument_group("what counts as congestion").add_mutually_exclusive_group()
    limit.add_argument("--below", type=float, metavar="SPEED", help="FILE is below this")
    limit.add_argument("--above", type=float, metavar="OCCUPANCY", help="FILE is above this")
    limit.add_argument(
        "--volume",
        metavar="FILE",
        help="vehicle counts; FILE is occupancy above the spillover line",
    )
    add("--min-duration", type=int, default=1, metavar="N", help="drop episodes of fewer periods")
    add("--max-gap", type=int, default=0, metavar="N", help="merge episodes this close together")
    add("--output", metavar="OUT.csv", help="write the episodes")
    add("--report", metavar="OUT.html", help="also write a self-contained report")
    add("--within", type=int, default=6, metavar="N", help="periods for the chance to clear (6)")
    add("--season", type=int, metavar="N", help="rows per day; 1 for no cycle (default: inferred)")
    add("--details", action="store_true", help="print the duration models' estimates and tests")
    _network_flags(command)
    line = command.add_argument_group("the spillover line, with --volume")
    for flag, default, meaning in (
        ("--lanes", 1, "lanes that the counts are summed over"),
        ("--vehicle-length-m", 6, "effective vehicle length"),
        ("--free-flow-kmh", 50, "free-flow speed"),
        ("--red-s", 40, "red phase of the signal"),
        ("--cycle-s", 90, "cycle of the signal"),
    ):
        line.add_argument(
            flag, type=float, default=default, metavar="X", help=f"{meaning} (default: {default})"
        )
    line.add_argument(
        "--interval-s", type=float, metavar="X", help="seconds per row (default: from the times)"
    )


def _file_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reading FILE (needed only when a message asks for one)")
    order = group.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_const", const=True, help="01/02 is 1 February")
    order.add_argument(
        "--month-first", dest="day_first", action="store_const", const=False, help="it is 2 January"
    )
    for name, options in FILE_OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **options)
    group.add_argument("--no-snap", dest="snap", action="store_false", help="keep times as written")
