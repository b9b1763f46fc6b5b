"""How the kernels are compiled and cached. Only this module reaches into Numba.

`_nrt`, the two wrapper options and the index of the cache are not documented, and `call` writes
LLVM code, so the project file bounds Numba's version.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Reference counting is off: its atomic operations cost more than a whole N(t) = 1 update.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


signed = cast("Callable[[Any], int]", np.int64)
"""In a kernel, an unsigned number as one that can be subtracted from."""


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
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:12]}"
    return cast("Function", _cached(numba.njit, function, **_OPTIONS))


def address_of(formula: Callable[..., Any]) -> int:
    """Compile a rule's function of floats, for a kernel to `call`.

    This way a rule keeps its formula beside its name, and adding one recompiles no kernel.
    """
    return int(_compiled(formula).address)


def _typed_call(context: Any, address: Any, arguments: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = target.get_function_pointer_type(
            numba.types.ExternalFunctionPointer(numba.float64(*arguments), get_pointer=id)
        )
        floats = [builder.extract_value(values[1], place) for place in range(len(arguments))]
        # Known to touch no memory, the call does not make the loop around it reload its arrays.
        pointer = builder.inttoptr(values[0], kind)
        return builder.call(pointer, floats, attrs=("readnone", "nounwind"))

    return numba.float64(address, arguments), generate


call = cast("Callable[[int, tuple[float, ...]], float]", intrinsic(_typed_call))
"""In a kernel, the value of the formula at an address for a tuple of floats."""


@cache
def _compiled(formula: Callable[..., Any]) -> Any:
    signature = numba.float64(*[numba.float64] * formula.__code__.co_argcount)
    return _cached(numba.cfunc, formula, signature, error_model="numpy")


def _cached(compiler: Any, function: Callable[..., Any], *signature: Any, **options: Any) -> Any:
    try:
        return compiler(*signature, cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return compiler(*signature, **options)(function)


def awaits_compiling(kernel: Callable[..., Any]) -> bool:
    """Whether an entry is neither loaded nor on disk, and another process could put it there."""
    dispatcher: Any = kernel
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    return index is not None and not dispatcher.signatures and not index._load_index()
