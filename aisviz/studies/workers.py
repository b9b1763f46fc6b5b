"""Running independent tasks on the local cores or a Dask cluster, with progress and cancel."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from aisviz.errors import AisvizError, Progress, checked_progress, whole_number
from aisviz.kernels.threads import available_cores

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 10
_TICKS_A_TASK = 100


@dataclass
class Desk:
    """What a running task is given: its threads, and a place to say how far it is."""

    threads: int = 1
    share_done: float = 0.0
    stop: threading.Event | None = field(default=None, repr=False)

    def report(self, share_done: float) -> None:
        """Note the task's progress. Raises if the work is no longer wanted."""
        if self.stop is not None and self.stop.is_set():
            raise CancelledError
        self.share_done = share_done


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `client` (a Dask client or a scheduler's address), or on local threads.

    Threads suffice because the kernels release the GIL, and unlike processes they start at once
    and see the rules that a user has registered.
    """

    client: Client | str | None = None
    threads: int | None = None
    progress: Progress | None = None

    def run(
        self,
        work: Callable[[Shared, Task, Desk], Outcome],
        shared: Shared,
        tasks: Sequence[Task],
        on_done: Callable[[Outcome], None] | None = None,
    ) -> list[Outcome]:
        """`work(shared, task, desk)` for each task. The callbacks run on the calling thread."""
        threads = (
            available_cores() if self.threads is None else whole_number("threads", self.threads)
        )
        checked_progress(self.progress)
        if not tasks:
            return []
        stop = threading.Event()
        with ExitStack() as stack:
            executor: Executor
            common: Any = shared
            if self.client is None:
                executor = stack.enter_context(ThreadPoolExecutor(threads, "aisviz-study"))
                desks = [Desk(max(threads // len(tasks), 1), stop=stop) for _ in tasks]
            else:
                client = stack.enter_context(_connected(self.client))
                executor = client.get_executor(pure=False)
                # A task, not scattered data: the scheduler can redo it when a worker dies.
                common = client.submit(_unchanged, shared, pure=False)
                desks = [Desk() for _ in tasks]
            stack.callback(stop.set)
            futures = []
            for task, desk in zip(tasks, desks, strict=True):
                futures.append(executor.submit(work, common, task, desk))
                stack.callback(futures[-1].cancel)
            self._collect(dict(zip(futures, desks, strict=True)), on_done)
            return [future.result() for future in futures]

    def _collect(
        self, desks: dict[Future[Outcome], Desk], on_done: Callable[[Outcome], None] | None
    ) -> None:
        pending = set(desks)
        while pending:
            finished, pending = wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
            # Those that failed come last, so that the others are saved first.
            for future in sorted(finished, key=lambda f: f.cancelled() or bool(f.exception())):
                if future.cancelled():
                    raise AisvizError("The Dask cluster dropped the work; is its scheduler up?")
                outcome = future.result()
                if on_done is not None:
                    on_done(outcome)
            if self.progress is not None:
                done = len(desks) - sum(1 - desks[future].share_done for future in pending)
                self.progress(int(done * _TICKS_A_TASK), len(desks) * _TICKS_A_TASK)


def _unchanged(shared: Shared) -> Shared:
    return shared


@contextmanager
def _connected(client: Client | str) -> Iterator[Client]:
    try:
        from distributed import Client
    except ImportError:
        raise AisvizError("A cluster needs Dask: pip install 'aisviz[cluster]'.") from None
    if isinstance(client, Client):
        if client.status != "running":
            raise AisvizError(f"The Dask client is {client.status}.")
        yield client
        return
    if not isinstance(client, str):
        raise AisvizError(f"client must be a Dask client or a scheduler's address, not {client!r}.")
    try:
        own = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AisvizError(f"Cannot reach a Dask scheduler at {client!r}: {error}") from None
    with own:
        yield own
