"""Compiling the kernels in another process, which leaves them on disk for this one.

A thread would hold the GIL and Numba's own lock for seconds, and so slow every page of a server.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from aisviz.kernels import annealing, counting, loop
from aisviz.kernels.jit import awaits_compiling
from aisviz.sampling.rules import rule_named
from aisviz.sampling.warm import warm_up

# The slow kernels, each under a rule that needs it.
_KERNELS: dict[str, Callable[..., None]] = {
    "var": loop.advance,
    "em": counting.advance_by_counts,
    "annealed": annealing.advance_by_stages,
}

_started: dict[str, threading.Thread] = {}
_lock = threading.Lock()


def compiling(rule: str) -> threading.Thread | None:
    """Start to compile a rule's kernel if need be. Until that is over, return what to wait for."""
    name = {"counting": "em", "annealing": "annealed"}.get(rule_named(rule).kind, "var")
    with _lock:
        if name not in _started:
            if not awaits_compiling(_KERNELS[name]):
                return None
            _started[name] = threading.Thread(target=_compile, args=(name,), daemon=True)
            _started[name].start()
    return _started[name] if _started[name].is_alive() else None


def compile_all() -> None:
    """One kernel after another, which leaves the other cores to the pages."""
    for rule in _KERNELS:
        if work := compiling(rule):
            work.join()


def _compile(rule: str) -> None:
    # If this fails, the kernel is compiled where it is first called, and any error shows there.
    with (
        suppress(OSError),
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, rule],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as child,
    ):
        child.wait()


def _end_with_parent() -> None:
    os.read(0, 1)  # nothing is ever written, so this returns when the pipe closes
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warm_up(sys.argv[1])
