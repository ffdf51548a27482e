"""Running a command, and turning whatever goes wrong into one line."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from skspacetime.cli._messages import say, with_flags
from skspacetime.cli._parser import UsageError, build_parser
from skspacetime.exceptions import DataWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line. Returns 0, or 1 for bad input, or 2 for bad usage."""
    notes: list[str] = []

    def keep(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        # How a candidate fared on a fold shows in its score; changes to the data must be told.
        if issubclass(category, DataWarning) and with_flags(message) not in notes:
            notes.append(with_flags(message))

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = build_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = keep
            import_module(f"skspacetime.cli._{args.command}").run(args, notes)
        sys.stdout.flush()
    except UsageError as error:
        say("error", str(error))
        return 2
    except BrokenPipeError:
        # The reader, such as head, has had enough; Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except (ValueError, MemoryError) as error:
        say("error", with_flags(error) or "Out of memory. Use fewer rows, or --columns.")
        return 1
    except KeyboardInterrupt:
        return 130
    for note in notes:
        say("note", note)
    return 0
