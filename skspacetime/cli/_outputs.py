"""Writing what a command produces."""

import sys
from argparse import Namespace
from glob import glob
from pathlib import Path

import pandas as pd

from skspacetime._core.files import write_whole

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def check_destination(path: str | None, args: Namespace) -> None:
    """Refuse before the work is done, not after."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file to write.")
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    others = [
        getattr(args, name, None) for name in ("edges", "coords", "volume", "capacity", "groups")
    ]
    others += getattr(args, "holidays", None) or []
    for source in [*others, *args.file, *(match for name in args.file for match in glob(name))]:
        if source and target.exists() and Path(source).exists() and target.samefile(source):
            raise ValueError(f"Writing {path} would overwrite the input; choose another name.")


def write_csv(table: pd.DataFrame, path: str | None) -> None:
    """A site name that a spreadsheet would run as a formula gets a leading apostrophe."""
    names = table["site"].astype(str)
    risky = names.str.startswith(_FORMULA_STARTS) | names.str.lstrip().str.startswith(
        _FORMULA_STARTS
    )
    safe = table.assign(site=names.mask(risky, "'" + names))
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    if path is None:
        sys.stdout.write(text)
    else:
        write_whole(path, text)
        print(f"Wrote {len(table):,} rows to {path}")
