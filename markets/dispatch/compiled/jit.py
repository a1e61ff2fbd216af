"""How the kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "nsz", "contract"}, "error_model": "numpy"}
INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}


def kernel(function: F) -> F:
    """For inner loops, which allocate nothing and so need no reference counts."""
    return cast(F, numba.njit(_nrt=False, **INNER)(function))


def inlined(function: F) -> F:
    """For small kernels, where passing a tuple of arrays would cost more than the work."""
    return cast(F, numba.njit(_nrt=False, forceinline=True, **INNER)(function))


def allocating(function: F) -> F:
    """For inner functions that make arrays."""
    return cast(F, numba.njit(_nrt=True, **INNER)(function))


def merged(function: F) -> F:
    """For a large function with one caller. Compiled on its own, all below it would be optimised twice."""
    return cast(F, numba.njit(inline="always")(function))


def cached(function: F, **options: Any) -> F:
    """For functions that Python calls. A read-only install compiles on each run."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **options, **OPTIONS)(function)
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, **options, **OPTIONS)(function))
    if cache := getattr(compiled, "_cache", None):  # there is none where numba is switched off
        cache.load_overload = partial(_load_or_forget, cache, cache.load_overload)
    return cast(F, compiled)


def _load_or_forget(cache: Any, load: Callable[..., Any], *arguments: Any) -> Any:
    """A full disk or a killed process can leave a damaged cache. It is emptied, and so rebuilt."""
    try:
        return load(*arguments)
    except Exception:  # unpickling damaged bytes can raise anything
        try:
            cache.flush()
        except OSError:
            cache.disable()
        return None


def cached_kernel(function: F) -> F:
    """As `cached`, for a function that allocates nothing."""
    return cached(function, _nrt=False)


class _Notice(event.Listener):  # type: ignore[misc]
    said = False

    def __init__(self, seconds: int) -> None:
        self.seconds = seconds

    def on_start(self, _: Any) -> None:
        """Prints the notice, at the first function that compiles."""
        if not self.said:
            self.said = True
            print(
                f"gridbid: compiling the solver. This happens once, and takes about {self.seconds} s.",
                file=sys.stderr,
            )

    def on_end(self, _: Any) -> None:
        """Does nothing, but numba requires it."""
        pass


def announced(function: Any, seconds: int = 40) -> AbstractContextManager[Any]:
    """Says so if a call to `function` has to compile for `seconds`, which would look like a hang."""
    loaded = getattr(function, "overloads", True)
    return nullcontext() if loaded else event.install_listener("numba:compile", _Notice(seconds))


def fingerprint(*files: Path) -> int:
    """numba's cache notices changes to one file only. A closure over this notices the others."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files)))
    return int(digest.hexdigest()[:12], 16)


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def row_of(values: Any, copy: int, period: int) -> Any:
    """One period of one copy, from an array that may be the same for all of either."""
    return values[min(copy, values.shape[0] - 1), min(period, values.shape[1] - 1)]
