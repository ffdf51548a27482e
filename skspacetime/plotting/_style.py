"""The look that all figures share, and names that stay text."""

from typing import TYPE_CHECKING, Any, TypeAlias

from skspacetime._core.labels import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes as _Axes

    Axes: TypeAlias = _Axes
else:
    Axes = Any

# Okabe and Ito's colours, without the yellow that fades on white. Shapes repeat what they say.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
BLUE, VERMILION = COLORS[:2]
GREY = "#888888"
MARKERS = "os^DvPX"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))

_LONGEST_NAME = 48
_ZERO_WIDTH = "\u200b"


def get_axes(ax: Axes | None, size: tuple[float, float] = (7.0, 4.2)) -> Axes:
    """Call once the input is checked, so that an error leaves no empty figure open."""
    from matplotlib import axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, axes.Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}.")
    return ax


def ink() -> Any:
    """The colour for observations: that of the text, so that dark styles work."""
    from matplotlib import rcParams

    return rcParams["text.color"]


def line_style(position: int) -> dict[str, Any]:
    turn, place = divmod(position, len(COLORS))
    return {"color": COLORS[place], "linestyle": DASHES[(place + turn) % len(DASHES)]}


def plain(name: Any, longest: int = _LONGEST_NAME) -> str:
    """A name as one line that matplotlib will not read as mathematics."""
    from matplotlib import rcParams

    text = "".join(letter if letter.isprintable() else " " for letter in as_text(name))
    if len(text) > longest:
        # Names of sites tend to differ at their ends.
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    # Unlike parse_math=False, an escape survives when ticks or legends are rebuilt.
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def entry(name: Any) -> str:
    """A name as an artist's label, which a leading underscore would keep out of the legend."""
    text = plain(name)
    return _ZERO_WIDTH + text if not text or text.startswith("_") else text


def titled(title: str, site: Any) -> str:
    return title if site is None else f"{title}: {plain(site)}"


def count_axis(axis: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def add_legend(ax: Axes, loc: Any = "best", **options: Any) -> Any:
    legend = ax.legend(loc=loc, fontsize="small", framealpha=0.6, edgecolor="none", **options)
    for text in legend.get_texts():
        text.set(text=text.get_text().removeprefix(_ZERO_WIDTH), usetex=False)
    return legend


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, *, grid: bool = True) -> Axes:
    ax.set_title(title, usetex=False)
    ax.set_xlabel(xlabel, usetex=False)
    ax.set_ylabel(ylabel, usetex=False)
    if grid:
        ax.grid(color=GREY, alpha=0.2, linewidth=0.6)
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    else:
        ax.grid(False)
    return ax
