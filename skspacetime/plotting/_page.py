"""The parts of a self-contained HTML page. Everything that they are given is escaped."""

import base64
import io
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 auto;
  max-width: 62rem; padding: 1.5rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; margin-bottom: .6rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d5dae1; }
.verdict { font-size: 1.15rem; background: #eef5fb; border-left: 5px solid #0072b2;
  padding: .8rem 1rem; }
.aside, figcaption { color: #505b6b; font-size: .9rem; }
.scroll { overflow: auto; margin: .8rem 0; }
details .scroll { max-height: 36rem; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .5rem; border-bottom: 1px solid #e4e8ed; text-align: right; }
td { white-space: nowrap; }
thead th { position: sticky; top: 0; background: #f3f5f8; vertical-align: bottom; }
tbody th, thead th:first-child { text-align: left; }
tbody th { font-weight: 500; min-width: 11rem; }
.fitted { width: 100%; }
.fitted td { white-space: normal; }
.fitted td, .fitted thead th { padding: .3rem; }
.fitted thead th:not(:first-child) { font-size: .75rem; }
.fitted tbody th { width: 34%; }
small { display: block; color: #505b6b; font-weight: 400; line-height: 1.3; }
@media print { .scroll { overflow: visible; } table { font-size: .7rem; } }
figure { margin: 1rem 0; }
img { max-width: 100%; height: auto; }
summary { cursor: pointer; color: #005a8e; }
"""


def page(title: str, blocks: Sequence[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{escape(title)}</h1>\n" + "\n".join(blocks) + "\n</body>\n</html>\n"
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if kind else f"<p>{escape(text)}</p>"


def bullets(items: Sequence[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def folded(label: str, block: str) -> str:
    return f"<details><summary>{escape(label)}</summary>{block}</details>"


def table(frame: pd.DataFrame, corner: str = "", remarks: Sequence[str] = ()) -> str:
    """With ``remarks``, one under each row's label, the table is squeezed to the page."""
    head = "".join(f'<th scope="col">{escape(str(label))}</th>' for label in [corner, *frame])
    asides = [f"<small>{escape(remark)}</small>" for remark in remarks] or [""] * len(frame)
    body = "".join(
        f'<tr><th scope="row">{escape(str(label))}{aside}</th>'
        + "".join(f"<td>{escape(number(cell))}</td>" for cell in cells)
        + "</tr>"
        for aside, (label, *cells) in zip(asides, frame.itertuples(), strict=True)
    )
    inner = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    kind = ' class="fitted"' if remarks else ""
    return f'<div class="scroll"><table{kind}>{inner}</table></div>'


def number(cell: Any) -> str:
    if not isinstance(cell, float | np.floating):
        return str(cell)
    if np.isnan(cell):
        return "–"
    return f"{cell:,.0f}" if 1e3 <= abs(float(cell)) < 1e7 else f"{cell:#.4g}"


def figure(draw: Callable[[Any], Any], caption: str, size: tuple[float, float]) -> str:
    """A picture embedded as a PNG, drawn without pyplot so that no window or state is touched."""
    from matplotlib.figure import Figure

    canvas, buffer = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(canvas.add_subplot())
    canvas.savefig(buffer, format="png", dpi=140)
    data = base64.b64encode(buffer.getvalue()).decode("ascii")
    return (
        f'<figure><img src="data:image/png;base64,{data}" width="{size[0] * 96:.0f}" '
        f'alt="{escape(caption)}"><figcaption>{escape(caption)}</figcaption></figure>'
    )
