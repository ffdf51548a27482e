"""Draws a page's pictures from the code that it shows.

``<!-- picture: caption -->`` stands for the figures that the code block before it opened.
"""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import matplotlib

BLOCK_OR_MARK = re.compile(
    r"^```python\n(.*?)^```|^<!-- picture: (.*?) -->", re.DOTALL | re.MULTILINE
)


def draw(app, page, source):
    import matplotlib.pyplot as plt

    if "\n<!-- picture:" not in source[0]:
        return
    namespace, drawn = {}, []

    def run_or_show(match):
        code, caption = match.groups()
        if caption is None:
            plt.close("all")
            exec(compile(code, page, "exec"), namespace)
            return match.group()
        if not plt.get_fignums():
            raise ValueError(f"{page}: the code before the picture {caption!r} draws nothing.")
        images = []
        for number in plt.get_fignums():
            drawn.append(f"generated/{page}_{len(drawn) + 1}.png")
            plt.figure(number).savefig(Path(app.srcdir) / drawn[-1], dpi=110)
            images.append(f"![{' '.join(caption.split())}]({drawn[-1]})")
        return "\n\n".join([*images, f"*{caption}*"])

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        source[0] = BLOCK_OR_MARK.sub(run_or_show, source[0])


def setup(app):
    matplotlib.use("Agg")
    app.connect("source-read", draw)
