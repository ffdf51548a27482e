"""``skspacetime congestion``."""

import textwrap
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_int, list_some
from skspacetime._core.timeline import infer_timeline, step_length
from skspacetime._series.units import as_shares
from skspacetime.acd import episode_durations, find_episodes, spillover_occupancy
from skspacetime.cli._clearing import CONSTANT, OURS, Trial, hold_trial
from skspacetime.cli._inputs import read_links, read_table, refuse_without_file
from skspacetime.cli._outputs import check_destination, write_csv
from skspacetime.cli._parser import UsageError
from skspacetime.cli._screening import note_oddities, without_empty_columns
from skspacetime.congestion import ClearanceForecaster
from skspacetime.datasets import make_detector_data
from skspacetime.model_selection import compare

_LEAST_EPISODES = 30
_LEAST_PER_SITE = 8
_SIGNAL = ("lanes", "vehicle_length_m", "free_flow_kmh", "red_s", "cycle_s")


def run(args: Namespace, notes: list[str]) -> None:
    for path in (args.output, args.report):
        check_destination(path, args)
    within = check_int("within", args.within)
    values, limit = _read(args)
    watched = without_empty_columns(values)
    note_oddities(watched)
    weights = read_links(args, values, watched)[0]
    step = step_length(infer_timeline(values.index))
    episodes = find_episodes(values, min_duration=args.min_duration, max_gap=args.max_gap, **limit)
    if episodes.empty:
        low, high = np.nanmin(values), np.nanmax(values)
        raise ValueError(f"No episode was found. The values run from {low:.4g} to {high:.4g}.")
    unit = "" if step is None else f" of {step.total_seconds() / 60:g} minutes"
    print(
        f"{len(episodes):,} episodes at {episodes['site'].nunique():,} of {values.shape[1]:,} "
        f"sites, {episodes['censored'].mean():.0%} of them cut short by missing data or its ends.\n"
        f"In periods{unit}, the median lasted {episodes['duration'].median():g} and the longest "
        f"{episodes['duration'].max():g}."
    )
    if args.output:
        write_csv(episodes, args.output)
    model = ClearanceForecaster(weights, **limit, season=args.season)
    trial, outlook = hold_trial(model, watched, within), _in_progress(model.fit(watched), within)
    verdict = _verdict(trial, within)
    if args.min_duration > 1 or args.max_gap:
        notes.append("Clearing is judged on episodes as they are, without dropping or merging any.")
    jams = outlook.to_string(index_names=False) if len(outlook) else "None seen."
    last_known = model.observed_time_left(watched)[0].fillna(-1).where(watched.notna()).ffill()
    if lost := list(watched.columns[(last_known.iloc[-1] >= 0) & watched.iloc[-1].isna()]):
        notes.append(f"{list_some(lost)} were congested, but have no value in the last row.")
        jams += f"\nNot known: {list_some(lost)}, congested when last seen."
    print(f"\nJams in progress at {values.index[-1]}, in periods:\n{jams}\n")
    print(textwrap.fill(verdict, 100))
    if len(trial.scores):
        print(trial.scores.to_string(float_format="{:.3g}".format))
    if args.report:
        from skspacetime.plotting import write_congestion_report

        found = {"scores": trial.scores, "chances": trial.chances, "hazards": trial.hazards}
        words: dict[str, Any] = {"verdict": verdict, "notes": notes, "limit": limit}
        write_congestion_report(watched, args.report, outlook=outlook, **found, **words)
        print(f"Wrote the report to {args.report}")
    if len(episodes) < _LEAST_EPISODES or episodes["site"].value_counts().max() < _LEAST_PER_SITE:
        notes.append(
            f"A duration model needs {_LEAST_EPISODES} episodes, {_LEAST_PER_SITE} at one site; "
            "none was fitted."
        )
        return
    result = compare(episode_durations(episodes), durations=True)
    best = result.best_estimator_
    print(
        f"\nThe length of the next episode, before it starts:\n{textwrap.fill(result.verdict, 100)}"
    )
    print(f"\n{_outlook(best, episodes)}")
    if args.details:
        print(f"\n{result.leaderboard[['log_likelihood', 'mae', 'dm_pvalue']]}\n\n{best.summary()}")


def _in_progress(model: ClearanceForecaster, within: int) -> pd.DataFrame:
    """The longest to go first."""
    jams = (
        model.outlook(within).dropna(subset="time_left").sort_values("time_left", ascending=False)
    )
    counts = jams[["lasted", "time_left", "lower", "upper"]].astype(int)
    table = pd.DataFrame({"lasted": counts["lasted"], "left": counts["time_left"]})
    table["left, 80% sure"] = [f"{low} to {high}" for low, high in counts.to_numpy()[:, 2:]]
    if "clears_at" in jams:
        table["clear at"] = jams["clears_at"]
    table[f"clear within {within}"] = jams["clear_probability"].map("{:.0%}".format)
    return table


def _verdict(trial: Trial, within: int) -> str:
    if not trial.n_episodes:
        return "There are too few episodes to test these answers, so take them as rough."
    mae, best = trial.scores["MAE"], trial.scores.index[0]
    warning = "" if best == OURS else f" {best} did better, with {mae[best]:.3g}."
    return (
        f"On {trial.n_episodes:,} later episodes that it had not seen, {OURS} missed the time left "
        f"by {mae[OURS]:.3g} periods on average, and one constant by {mae[CONSTANT]:.3g}.{warning} "
        f"The Brier score is of clearing within {within} periods; less is better."
    )


def _read(args: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    if not args.file:
        refuse_without_file(args, "above", "below", "volume", "edges", "coords")
        volume, values, _ = make_detector_data(random_state=0)
    elif args.volume:
        values, volume = read_table(args.file, args), read_table(args.volume, args)
        if not volume.index.equals(values.index):
            raise ValueError(
                f"FILE runs from {values.index[0]} to {values.index[-1]} in {len(values):,} rows, "
                f"and --volume from {volume.index[0]} to {volume.index[-1]} in {len(volume):,}. "
                "They must have the same rows."
            )
    elif args.above is None and args.below is None:
        raise UsageError(
            "say what counts as congestion: --below SPEED, --above OCCUPANCY or --volume FILE"
        )
    else:
        values = read_table(args.file, args)
        is_share = args.above is not None and 0 < args.above < 1
        return as_shares(values) if is_share else values, {"above": args.above, "below": args.below}
    step = step_length(infer_timeline(volume.index))
    if args.interval_s is None and step is None:
        raise UsageError("the volumes have no times, so give the seconds per row as --interval-s")
    interval = step.total_seconds() if args.interval_s is None and step else args.interval_s
    signal = {name: getattr(args, name) for name in _SIGNAL}
    return as_shares(values), {"above": spillover_occupancy(volume, interval, **signal)}


def _outlook(model: Any, episodes: pd.DataFrame) -> str:
    elapsed = np.unique(np.ceil(episodes["duration"].quantile([0, 0.5, 0.75, 0.9, 0.97])))
    within = max(float(episodes["duration"].median()), 1.0)
    table = pd.DataFrame(
        {
            "lasted so far": elapsed,
            "expected to last": np.median(np.asarray(model.expected_remaining(elapsed)), axis=1),
            f"chance to end within {within:g}": np.median(
                np.asarray(model.end_probability(elapsed, within)), axis=1
            ),
        }
    )
    text = table.to_string(index=False, float_format="{:.3g}".format)
    return f"How much longer? For the next episode at the median site, in periods:\n{text}"
