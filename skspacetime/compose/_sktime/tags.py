"""What both adapters tell sktime of themselves."""

from typing import Any

PUBLIC_MODULE = "skspacetime.compose"
CREDIT = {"authors": "skspacetime developers", "maintainers": "skspacetime developers"}


def known_tags(base: Any, tags: dict[str, Any]) -> dict[str, Any]:
    """sktime has renamed tags and refuses unknown ones, so each is given under all its names."""
    return {name: value for name, value in tags.items() if name in base.get_class_tags()}
