"""Compiled kernels: one signature each, built on first use, cached where the disk allows."""

import functools
import hashlib
import inspect
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any

import numpy as np

_COMPILING = threading.Lock()
_REORDER = {"reassoc", "contract"}


class Kernel:
    """A function that numba compiles on its first call. ``python`` is the uncompiled twin.

    Arrays that it only reads are passed C-contiguous and read-only, so that the caller's memory
    layout never causes a second compilation.
    """

    def __init__(
        self,
        python: Callable[..., Any],
        writes: Sequence[str],
        calls: Sequence[Callable[..., Any]],
        reorder_sums: bool,
    ) -> None:
        functools.update_wrapper(self, python)
        self.python = python
        self._writes = [name in writes for name in inspect.signature(python).parameters]
        self._calls = calls
        # Never all of fastmath: it assumes that there is no NaN, which marks missing values.
        self._fastmath = _REORDER if reorder_sums else False
        self._compiled: Callable[..., Any] | None = None
        self._is_cached = True

    def __call__(self, *arguments: Any) -> Any:
        was_cached, compiled = self._is_cached, self._compiled or self._compile()
        pairs = zip(arguments, self._writes, strict=True)
        given = [value if writes else _read_only(value) for value, writes in pairs]
        try:
            return compiled(*given)
        except Exception:
            # A cache that is full or damaged raises almost any type, before the kernel has run.
            if not was_cached:
                raise
            return self._compile(cache=False)(*given)

    def _keyed(self) -> Callable[..., Any]:
        """The function, named after all that is compiled into it.

        numba freezes global constants into the code, but its cache only watches the kernel's file.
        """
        python: Any = self.python
        parts = [self._fastmath and sorted(_REORDER), *map(_ingredients, [python, *self._calls])]
        twin = FunctionType(python.__code__, python.__globals__, closure=python.__closure__)
        twin.__qualname__ += "_" + hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
        return twin

    def _compile(self, cache: bool = True) -> Callable[..., Any]:
        import numba
        from numba.extending import register_jitable

        options: dict[str, Any] = {"error_model": "numpy", "fastmath": self._fastmath}
        with _COMPILING:
            for helper in self._calls:
                if not getattr(helper, "is_jitable", False):
                    register_jitable(**options)(helper)
                    vars(helper)["is_jitable"] = True
            if self._compiled is None and cache:
                with suppress(RuntimeError):  # nowhere to write the cache
                    self._compiled = numba.njit(nogil=True, cache=True, **options)(self._keyed())
            if self._compiled is None or not cache:
                self._compiled, self._is_cached = (
                    numba.njit(nogil=True, **options)(self.python),
                    False,
                )
            return self._compiled


def kernel(
    *,
    writes: Sequence[str] = (),
    calls: Sequence[Callable[..., Any]] = (),
    reorder_sums: bool = False,
) -> Callable[[Callable[..., Any]], Kernel]:
    """Decorate a function of positional arguments as a kernel.

    ``writes`` names the array arguments that it fills, and ``calls`` the plain functions of the
    same file that it uses. ``reorder_sums`` lets the compiler vectorise sums.
    """
    return lambda python: Kernel(python, writes, calls, reorder_sums)


def _ingredients(function: Any) -> list[Any]:
    """A function's code, and the constants that it reads, directly or from one of our modules."""
    code, spaces = function.__code__, [function.__globals__]
    modules = (function.__globals__.get(name) for name in code.co_names)
    spaces += [vars(m) for m in modules if getattr(m, "__name__", "").startswith("skspacetime.")]
    values = [*code.co_consts, *(space.get(name) for space in spaces for name in code.co_names)]
    plain = int | float | str | tuple | np.ndarray | np.generic
    return [
        code.co_code,
        [getattr(v, "tolist", v.__repr__)() for v in values if isinstance(v, plain)],
    ]


def _read_only(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    view = np.ascontiguousarray(value).view()
    view.setflags(write=False)
    return view
