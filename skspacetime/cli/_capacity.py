"""``skspacetime capacity``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.filters import own_warning_filters
from skspacetime._core.labels import as_list, locate, short_number
from skspacetime._core.params import check_float, check_int, list_some
from skspacetime.baselines import NaiveForecaster
from skspacetime.cli._forecast import choose_model
from skspacetime.cli._inputs import read_network
from skspacetime.cli._outputs import check_destination, write_csv
from skspacetime.cli._parser import UsageError
from skspacetime.datasets import read_pairs
from skspacetime.exceptions import DataWarning
from skspacetime.planning import capacity_plan

_PRINTED = 20


def run(args: Namespace, notes: list[str]) -> None:
    for path in (args.output, args.report):
        check_destination(path, args)
    if args.output and args.report and Path(args.output).resolve() == Path(args.report).resolve():
        raise UsageError("--output and --report must be different files")
    steps, risk = check_int("steps", args.steps), check_float("risk", args.risk, 0, 1)
    network = read_network(args)
    sites, ahead = as_list(network.series.columns), network.exog_ahead()
    groups = None if args.groups is None else _read_groups(args.groups, sites, notes)
    capacity = _read_capacity(args, [*sites, *(groups or ())], notes)
    options = {"capacity": capacity, "budget": args.budget, "groups": groups, "risk": risk}
    # A trial with the last value finds a mistake in those before the long fit, and not after it.
    with own_warning_filters(category=DataWarning):
        capacity_plan(last_value := NaiveForecaster().fit(network.series), 1, **options)
    model = choose_model(args, network, steps)
    if "intervals" in model.get_params():
        model.set_params(intervals="auto")
    model.fit(network.table)
    wanted = open_times = model.next_times(steps)
    if not args.skip_closed:
        wanted = open_times[open_times.isin(last_value.forecast(steps).index)]
    if not len(wanted):
        raise ValueError("FILE never has a value at any of those times. Add --skip-closed.")
    if len(wanted) < steps:
        notes.append(f"{steps - len(wanted):,} steps are left out: the file never has such times.")
    plan = capacity_plan(model, wanted, exog=ahead, **options)
    if capacity is not None:
        plan.insert(0, "capacity", _limits(capacity, sites, groups))
    keys = [name for name in ("overload_probability", "overload_periods", "needed") if name in plan]
    plan = plan.sort_values(keys, ascending=False, kind="stable")
    verdict = _verdict(plan, sites, wanted, risk)
    table = plan[:_PRINTED].to_string(float_format=short_number, na_rep="-", index_names=False)
    more = f"\n... and {len(plan) - _PRINTED:,} more; --output writes all." * (len(plan) > _PRINTED)
    print(f"{verdict}\n\n{table}{more}")
    if args.output:
        write_csv(plan.reset_index(), args.output)
    if args.report:
        from skspacetime.plotting import write_capacity_report

        title = f"How much capacity is needed for {network.name}"
        words: dict[str, Any] = {"verdict": verdict, "title": title, "notes": notes}
        write_capacity_report(
            plan, model, wanted, args.report, history=network.series, exog=ahead, **words
        )
        print(f"Wrote the report to {args.report}")


def _verdict(plan: pd.DataFrame, sites: list[Any], times: pd.Index, risk: float) -> str:
    span = f"in the {len(times):,} rows from {times[0]} to {times[-1]}"
    meaning = f'"needed" is what the peak exceeds with a chance of {100 * risk:g}%.'
    if "overload_probability" not in plan:
        return f"What is needed {span}, the most first. {meaning}"
    at_risk = plan.index[plan["overload_probability"] > risk]
    count = int(at_risk.isin(sites).sum())
    who = f"{count:,} of {len(sites):,} sites"
    if len(plan) > len(sites):
        who += f" and {len(at_risk) - count:,} of {len(plan) - len(sites):,} groups"
    names = f": {list_some(at_risk)}" if len(at_risk) else ""
    return f"{who} have over a {100 * risk:g}% chance of overload {span}{names}. {meaning}"


def _limits(capacity: Any, sites: list[Any], groups: dict[Any, list[Any]] | None) -> list[float]:
    given = capacity if isinstance(capacity, dict) else dict.fromkeys(sites, capacity)
    sums = [given.get(name, sum(given[s] for s in own)) for name, own in (groups or {}).items()]
    return [*(given[site] for site in sites), *sums]


def _read_capacity(args: Namespace, names: list[Any], notes: list[str]) -> Any:
    if (text := args.capacity) is None or (not Path(text).exists() and _is_number(text)):
        return None if text is None else float(text)
    pairs = _in_use(read_pairs(text, numbers=True, decimal=args.decimal), text, names, notes)
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"{text} names a site twice.")
    return dict(pairs)


def _read_groups(path: str, sites: list[Any], notes: list[str]) -> dict[Any, list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for site, group in dict.fromkeys(_in_use(read_pairs(path), path, sites, notes)):
        if group:
            groups.setdefault(group, []).append(site)
    if not groups:
        raise ValueError(f"{path} must have two columns, site,group.")
    return groups


def _in_use(lines: pd.Series, path: str, known: list[Any], notes: list[str]) -> list[Any]:
    """The pairs that are about sites in use, under those sites' labels."""
    pairs, header = list(lines.items()), (lines.index.name, lines.name)
    # Among lines of text, the first may be taken for a header though it is not.
    if header[0] and (locate(header[:1], known)[0] >= 0 or header[1] in set(lines)):
        pairs.insert(0, header)
    places = locate([name for name, _ in pairs], known)
    if (places < 0).all():
        raise ValueError(f"{path} names none of {list_some(known)} in its first column.")
    if unused := [name for (name, _), place in zip(pairs, places, strict=True) if place < 0]:
        notes.append(f"{path} also names {list_some(unused)}, which are not in use.")
    return [(known[at], value) for (_, value), at in zip(pairs, places, strict=True) if at >= 0]


def _is_number(text: str) -> bool:
    try:
        return not np.isnan(float(text))
    except ValueError:
        return False
