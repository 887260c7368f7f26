"""Work in other processes: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import signal
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, Self, TypeVar

from netsim.support.errors import InputError
from netsim.support.imports import claim_process
from netsim.support.progress import Progress, checkpoint, current
from netsim.support.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Outcome = TypeVar("Outcome")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def core_count() -> int:
    """The cores that this job may use, which on a shared machine are fewer than it has."""
    import loky

    return loky.cpu_count()


def ignore_ctrl_c() -> None:
    """For a worker, whose parent decides what an interruption means."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def begin_worker() -> None:
    ignore_ctrl_c()
    claim_process()


def connect(address: str) -> Client:
    """A Dask client whose workers all have this version of netsim, as another could give other numbers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install netsim with its extra `cluster`") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def installed() -> str:  # Local, so that it is sent whole to a worker that lacks this module.
        try:
            netsim = import_module("netsim")
        except ImportError:
            return "no netsim"
        return f"netsim {getattr(netsim, '__version__', '0.1.0')}"

    for worker, found in client.run(installed).items():
        if found != f"netsim {__version__}":
            client.close()
            raise InputError(f"the Dask worker {worker} has {found}, but this is netsim {__version__}")
    return client


class Workers:
    """Does jobs side by side: in this process and `helpers` others, or on the cluster at `scheduler`.

    The other processes start at once and call `prepare`, so that they are ready when the first jobs come.
    """

    def __init__(self, helpers: int = 0, scheduler: str | None = None, prepare: Callable[[], object] = tuple) -> None:
        self._client = connect(scheduler) if scheduler else None
        self._pool: Any = None
        self._ready: list[Future[object]] = []
        if helpers > 0 and not scheduler:
            from loky import ProcessPoolExecutor

            self._pool = ProcessPoolExecutor(helpers, initializer=begin_worker, env=ONE_THREAD)
            self._ready = [self._pool.submit(prepare) for _ in range(helpers)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def begin(self, function: Callable[..., Outcome], *job: Any) -> Callable[[], Outcome]:
        """Returns what waits for `function(*job)`, or, without another process, does it then."""
        future = self._pool and self._pool.submit(_within, current().until_deadline_s, function, job)

        def finish() -> Outcome:
            with suppress(BrokenExecutor):
                if future:
                    return _results([future])[0]
            return function(*job)

        return finish

    def map(self, function: Callable[..., Outcome], jobs: Sequence[tuple[Any, ...]]) -> list[Outcome]:
        """`function(*job)` for each. Raises `Stopped` once the run is overdue."""
        deadline_s = current().until_deadline_s
        if self._client:
            cluster: Executor = self._client.get_executor(pure=False)
            return _results([cluster.submit(_within, deadline_s, function, job) for job in jobs])
        waiting = deque(enumerate(jobs))
        futures: dict[int, Future[Outcome]] = {}
        taking, progress = threading.Lock(), current()

        def hand_over(done: Future[Any]) -> None:
            with taking:
                # A job that is alone is quickest here.
                if done.cancelled() or done.exception() or not waiting or len(jobs) == 1:
                    return
                number, job = waiting[-1]
                try:
                    futures[number] = self._pool.submit(_within, progress.until_deadline_s, function, job)
                except BrokenExecutor:
                    return
                waiting.pop()
            futures[number].add_done_callback(hand_over)

        for ready in self._ready:
            ready.add_done_callback(hand_over)
        own: dict[int, Outcome] = {}
        try:
            while True:
                with taking:
                    if not waiting:
                        break
                    number, job = waiting.popleft()
                own[number] = function(*job)
        finally:
            with taking:
                waiting.clear()
        for number, future in futures.items():
            with suppress(BrokenExecutor):
                own[number] = _results([future])[0]
            if number not in own:  # its process died, as when the machine runs out of memory
                own[number] = function(*jobs[number])
        return [own[number] for number in range(len(jobs))]


def _within(deadline_s: float, function: Callable[..., Outcome], job: tuple[Any, ...]) -> Outcome:
    clock = Progress()
    clock.set_deadline(deadline_s)
    with clock.active():
        return function(*job)


def _results(futures: list[Future[Outcome]]) -> list[Outcome]:
    while wait(futures, 0.1).not_done:
        checkpoint()
    return [future.result() for future in futures]
