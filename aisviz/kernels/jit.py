"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reference counting is off: its atomic operations cost more than a whole N(t) = 1 update.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, and inline it there."""
    return cast("Function", numba.njit(forceinline=True, **_INTERNAL)(function))


def reduction(function: Function) -> Function:
    """Like `inner`, but its sums may be regrouped into vector lanes."""
    options = {**_INTERNAL, "fastmath": {"reassoc", "nsz"}}
    return cast("Function", numba.njit(forceinline=True, **options)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba checks only the entry's own file for changes, so the name carries all the others.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return cast("Function", numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast("Function", numba.njit(**_OPTIONS)(function))


def _source_digest() -> str:
    folder = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), folder.parent / "sampling" / "gradients.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
