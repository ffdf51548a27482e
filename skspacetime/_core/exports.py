"""Public import paths."""

from typing import Any


def publish(namespace: dict[str, Any]) -> None:
    """Give a package's exports its own name as their module; call as ``publish(globals())``.

    Pickles then name the public path, which leaves us free to move private files.
    """
    package = namespace["__name__"]
    for name in namespace["__all__"]:
        export = namespace[name]
        if getattr(export, "__module__", "").startswith(f"{package}."):
            export.__module__ = package
