"""Reading back what a figure shows."""

import io
from xml.etree import ElementTree

import matplotlib
from matplotlib.figure import Figure


def new_axes():
    return Figure(dpi=50).subplots()


def line(ax, start):
    """The one line whose label starts like this."""
    (found,) = (one for one in ax.lines if one.get_label().startswith(start))
    return found


def collection(ax, start):
    (found,) = (one for one in ax.collections if one.get_label().startswith(start))
    return found


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rendered_text(ax):
    """The strings in the finished picture. Mathtext would be split into its glyphs."""
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    return [node.text for node in ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")]
