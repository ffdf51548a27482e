"""The library's messages, in the command line's words."""

import re
import sys

from skspacetime.cli._parser import FILE_OPTIONS

_PHRASES = {
    "day_first=True": "--day-first",
    "day_first=False": "--month-first",
    "counters=True": "--counters",
    "snap=False": "--no-snap",
    "but X has n_samples=": "but there are only ",
    "or call .sort_index()": "or sort the rows",
}
_SAME_NAME = [
    *FILE_OPTIONS,
    *("columns", "horizon", "steps", "season", "coverage", "time_budget"),
    *("above", "below", "min_duration", "max_gap"),
]
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SAME_NAME} | {"cv": "--folds"}


def with_flags(message: object) -> str:
    """One line, in which ``name=value`` has become ``--name value``."""
    text = " ".join(str(message).split())
    for phrase, words in _PHRASES.items():
        text = text.replace(phrase, words)
    names = "|".join(_FLAGS)
    text = re.sub(rf"\b({names})=", lambda match: f"{_FLAGS[match[1]]} ", text)
    return re.sub(rf"^({names})(?= must)", lambda match: _FLAGS[match[1]], text)


def say(kind: str, text: str) -> None:
    # A cell quoted in a message must not be able to steer the terminal.
    printable = "".join(char if char.isprintable() else "?" for char in text)
    print(f"skspacetime: {kind}: {printable}", file=sys.stderr)
