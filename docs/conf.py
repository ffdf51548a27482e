"""Sphinx settings."""

import sys
from pathlib import Path

import skspacetime

sys.path.append(str(Path(__file__).parent / "_extensions"))

project = "skspacetime"
release = skspacetime.__version__
copyright = "the skspacetime developers"

extensions = [
    *("myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"),
    *("sphinx.ext.viewcode", "reference", "pictures"),
]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath", "deflist"]
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_ivar = True
