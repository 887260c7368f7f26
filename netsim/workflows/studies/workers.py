"""Doing jobs in local processes or on a Dask cluster, and keeping each finished one."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netsim.results.folder import require_free
from netsim.results.study import Study
from netsim.support.errors import InputError
from netsim.support.files import write_text
from netsim.support.processes import ONE_THREAD, connect, core_count
from netsim.workflows.studies.job import Job, do, failed

Done = Iterator[tuple[Job, dict[str, Any]]]


@dataclass(frozen=True)
class Runner:
    out: str | Path | None
    workers: int | None
    scheduler: str | None

    @property
    def _kept(self) -> Path | None:
        return None if self.out is None else Path(self.out) / ".finished-runs"

    def rows(self, jobs: Sequence[Job]) -> list[dict[str, Any]]:
        from rich.console import Console
        from rich.progress import track

        if self.workers is not None and self.workers < 1:
            raise InputError("workers must be 1 or more")
        rows = {}
        if self._kept:
            require_free(self._kept.parent, {file for job in jobs for file in job.case.source.files})
            for job in jobs:
                with suppress(OSError, ValueError):
                    rows[job.key] = json.loads((self._kept / f"{job.key}.json").read_text(encoding="utf-8"))
        left = list({job.key: job for job in jobs if job.key not in rows}.values())
        done = _on_cluster(left, self.scheduler) if self.scheduler else _locally(left, self.workers or core_count())
        console = Console(stderr=True)
        for job, row in track(
            done, "runs", len(left), console=console, transient=True, disable=not console.is_terminal
        ):
            rows[job.key] = row
            if self._kept and row["status"] != "error":
                write_text(self._kept / f"{job.key}.json", json.dumps(row))
        return [rows[job.key] for job in jobs]

    def finish(self, study: Study) -> Study:
        if self._kept:
            study.save(self._kept.parent)
            if not (study.table["status"] == "error").any():
                shutil.rmtree(self._kept, ignore_errors=True)
        return study


def _locally(jobs: list[Job], workers: int) -> Done:
    """loky, unlike multiprocessing, needs no `if __name__ == "__main__"` in the user's script."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    waiting = jobs[::-1]
    while waiting:
        pool = ProcessPoolExecutor(min(workers, len(waiting)), env=ONE_THREAD)
        running: dict[Any, Job] = {}
        try:
            while waiting or running:
                while waiting and len(running) < workers:
                    running[pool.submit(do, waiting[-1])] = waiting[-1]
                    waiting.pop()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running[future], future.result()
                    del running[future]
        except BrokenProcessPool:
            # A process that dies takes the pool with it. Alone, each of its jobs shows whether it was the cause.
            for job in running.values():
                yield from (
                    _locally([job], 1) if len(running) > 1 else [(job, failed(RuntimeError("the worker process died")))]
                )
        finally:
            pool.shutdown(kill_workers=bool(running))


def _on_cluster(jobs: list[Job], address: str) -> Done:
    client = connect(address)
    from distributed import as_completed

    with client:
        futures = {client.submit(do, job, pure=False): job for job in jobs}
        for future in as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:
                row = failed(error)
            yield futures[future], row
