"""The ``watch`` command: one turn of a live feed, fit to be run by cron."""

import io
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import joblib
import pandas as pd

from skspacetime._core.files import write_whole
from skspacetime._core.params import check_float, check_int
from skspacetime.cli._forecast import choose_model, forecast_table
from skspacetime.cli._inputs import read_network, read_table
from skspacetime.cli._outputs import check_destination, write_csv
from skspacetime.cli._parser import UsageError
from skspacetime.live import LiveForecaster

_IDENTITY = ["start", "site", "kind"]


def run(args: Namespace, notes: list[str]) -> None:
    if not args.file:
        raise UsageError("watch needs a FILE")
    state = Path(args.state)
    alarms = args.alarms or str(state.with_suffix(".alarms.csv"))
    written = [Path(path).resolve() for path in (args.state, alarms, args.output) if path]
    if len(set(written)) < len(written):
        raise UsageError("--state, --alarms and --output must be three different files")
    for path in (args.state, alarms, args.output):
        check_destination(path, args)
    steps, coverage = check_int("steps", args.steps), check_float("coverage", args.coverage, 0, 1)
    with _locked(state.with_name(f".{state.name}.lock")):
        model, has_changed = (
            _caught_up(args, state, notes) if state.exists() else (_started(args), True)
        )
        # The state goes last: a run that is killed before then is simply done again.
        _write_alarms(model.alarms_, Path(alarms), notes)
        write_csv(forecast_table(model, model.next_times(steps), coverage), args.output)
        if has_changed:
            stored = io.BytesIO()
            joblib.dump(model, stored)
            write_whole(state, stored.getvalue())


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Wait for any other run. The system lifts the lock of one that is killed."""
    with path.open("a") as file:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _started(args: Namespace) -> LiveForecaster:
    network = read_network(args)
    _require_times(network.series)
    model = choose_model(args, network, args.steps)
    options = {name: getattr(args, name) for name in ("season", "lateness", "false_alarms")}
    return LiveForecaster(model, **options).fit(network.series)


def _caught_up(args: Namespace, state: Path, notes: list[str]) -> tuple[LiveForecaster, bool]:
    try:
        model = joblib.load(state)
    except Exception as error:  # A damaged pickle raises almost any type.
        raise ValueError(
            f"{state} cannot be loaded ({error}). Move it away to start anew."
        ) from None
    if not isinstance(model, LiveForecaster):
        raise ValueError(f"{state} holds no LiveForecaster. Choose another --state.")
    series, before = _require_times(read_table(args.file, args)), model.n_changes_
    if len(rows := series[model.takes(series.index)]):
        model.update(rows)
    if model.n_changes_ == before:
        notes.append("There are no new rows.")
    return model, model.n_changes_ != before


def _require_times(series: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(series.index, pd.DatetimeIndex):
        raise ValueError("watch needs dates in FILE, by which to tell new rows from old.")
    return series


def _write_alarms(alarms: pd.DataFrame, path: Path, notes: list[str]) -> None:
    """The file holds all that the model does, since an event may grow or turn out to be a shift."""
    known = set()
    if path.exists():
        old = pd.read_csv(path, dtype=str, keep_default_na=False)
        if list(old) != list(alarms):
            raise ValueError(f"{path} is not a file of alarms. Choose another --alarms.")
        known = set(old[_IDENTITY].itertuples(index=False))
    text = alarms.assign(site=alarms["site"].fillna(""), start=alarms["start"].map(str))
    text = text.assign(end=text["end"].map(str))
    write_csv(text, str(path))
    written = pd.read_csv(path, dtype=str, keep_default_na=False)[_IDENTITY]
    for start, site, kind in written.itertuples(index=False):
        if (start, site, kind) not in known:
            notes.append(f"New alarm: {kind} at {site or 'most sites'} from {start}.")
