"""The ``skspacetime`` command."""

from skspacetime.cli._main import main

__all__ = ["main"]
