"""The clock of a run: what it is doing, how long it may take, and whether the user has asked it to stop."""

from __future__ import annotations

import copy
import math
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    def __init__(self, show: Callable[[str], None] | None = None) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._interrupt = threading.Event()
        self._show = show
        self._deadline = math.inf
        self._labels: list[str] = []
        self._timing = False

    def say(self, text: str) -> None:
        if self._show:
            self._show(": ".join([*self._labels, text]))

    @contextmanager
    def label(self, text: str) -> Iterator[None]:
        self._labels.append(text)
        self.say("starting")
        try:
            yield
        finally:
            self._labels.pop()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage. One inside another counts for the outer."""
        began, outer, self._timing = time.perf_counter(), self._timing, True
        try:
            with self.label(name):
                yield
        finally:
            self._timing = outer
            if not outer:
                self.seconds[name] += time.perf_counter() - began

    @contextmanager
    def limit(self, seconds: float | None) -> Iterator[None]:
        outer = self._deadline
        self._deadline = min(outer, time.perf_counter() + (seconds or math.inf))
        try:
            yield
        finally:
            self._deadline = outer

    def share(self, fraction: float) -> Progress:
        """A clock for one of several jobs, which ends after its fraction of the time that is left."""
        part = copy.copy(self)
        part._deadline = time.perf_counter() + fraction * self.remaining_s
        return part

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    def interrupt(self) -> None:
        self._interrupt.set()

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - time.perf_counter(), 0.0)

    @property
    def stopped(self) -> str | None:
        """Why the search must end, if it must."""
        return "interrupted" if self.interrupted else "time_limit" if self.remaining_s == 0 else None

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let a first Ctrl-C end the search and keep its best schedule. A second one raises as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def handle(number: int, frame: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupt()

        previous = signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
