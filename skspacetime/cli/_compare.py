"""``skspacetime compare``."""

import sys
from argparse import Namespace

from skspacetime.cli._inputs import read_holidays, read_network
from skspacetime.cli._outputs import check_destination
from skspacetime.cli._parser import UsageError
from skspacetime.model_selection import compare


def run(args: Namespace, notes: list[str]) -> None:
    check_destination(args.report, args)
    if args.durations and not args.file:
        raise UsageError("--durations needs a FILE")
    network = read_network(args)
    result = compare(
        network.table,
        weights=network.weights,
        horizon=args.horizon,
        cv=args.folds,
        n_jobs=args.jobs,
        season=args.season,
        durations=args.durations,
        scoring=args.scoring,
        time_budget=args.time_budget,
        holidays=read_holidays(args),
        exog=network.exog,
        progress=sys.stderr.isatty(),
    )
    n_rows, n_series = network.series.shape
    print(f"{network.name}: {n_rows:,} rows of {n_series:,} series\n\n{result}")
    if args.report:
        from skspacetime.plotting import write_report

        write_report(
            result,
            args.report,
            weights=network.weights,
            coordinates=network.coordinates,
            title=f"Which forecaster to trust for {network.name}",
            notes=notes,
        )
        print(f"\nWrote the report to {args.report}")
