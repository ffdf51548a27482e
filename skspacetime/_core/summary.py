"""The result of ``summary()``, as text and as notebook HTML."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from skspacetime._core.typing import Array

_MOST_ROWS = 40


@dataclass(repr=False, eq=False)
class Summary:
    """A fitted model in words and tables. Print it, or leave it last in a notebook cell.

    Attributes
    ----------
    title : str
    facts : dict
        Single figures, such as the log-likelihood.
    estimates : DataFrame
        One row per parameter.
    tests : DataFrame
        One row per diagnostic test.
    notes : list of str
    """

    title: str
    facts: dict[str, Any] = field(default_factory=dict)
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        facts = [f"{name:<{width}}  {_show(value)}" for name, value in self.facts.items()]
        blocks = ["\n".join([self.title, "=" * len(self.title), *facts])]
        blocks += [t.to_string(float_format=_show, max_rows=_MOST_ROWS) for t in self._tables()]
        blocks += [textwrap.fill(note, 96) for note in self.notes]
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        facts = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(_show(value))}</td></tr>"
            for name, value in self.facts.items()
        )
        blocks = [f"<h4>{html.escape(self.title)}</h4>", f"<table>{facts}</table>"]
        blocks += [t.to_html(float_format=_show, max_rows=_MOST_ROWS) for t in self._tables()]
        blocks += [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return f"<div>{''.join(blocks)}</div>"

    def _tables(self) -> list[pd.DataFrame]:
        return [table for table in (self.estimates, self.tests) if not table.empty]


def estimates_table(names: Sequence[str], estimates: Array, std_errors: Array) -> pd.DataFrame:
    """Estimates with their standard errors and two-sided z-tests against zero."""
    z = np.divide(estimates, std_errors, out=np.full(len(names), np.nan), where=std_errors > 0)
    columns = {"estimate": estimates, "std_error": std_errors, "z": z, "pvalue": 2 * ndtr(-abs(z))}
    return pd.DataFrame(columns, index=list(names))


def _show(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
