"""A function mapped over items, on several cores. Each result must depend on its item alone.

Threads suit code that releases the interpreter. A NumPy model doesn't, so it is shared with forked
child processes, which need no pickling and no imports. Whatever a child fails to deliver is
computed here, so an error is raised as it would be on one core. A child has none of its parent's
threads, and hangs if the model waits for one: then it is given up, and threads do the rest.
"""

import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

_UNFORKABLE = {"jax", "torch", "tensorflow"}  # Their thread pools hang in a child.
_PATIENCE = 3  # Times our own slowest item. A child that needs longer has probably hung.
_LEAST_WAIT = 1.0  # Seconds. Less could give up on a child that is only waiting for a core.
_ROUND = 32  # Items for each worker in a batch. With more, an interrupted fit would lose more.

Report = Callable[[int], None]


def _silent(_: int) -> None:
    pass


def _can_fork() -> bool:
    is_free = not multiprocessing.current_process().daemon
    # A child aborts in a `parallel=True` function, once Numba has started its threads.
    is_parallel = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False)
    is_safe = not is_parallel and not _UNFORKABLE & sys.modules.keys()
    return sys.platform == "linux" and is_free and is_safe


def _forked(
    function: Callable[[Any], Any], items: Sequence[Any], jobs: int, report: Report, done: int
) -> tuple[list[Any], bool]:
    """The results, and whether a child hung. The clock decides who computes, and never what."""
    context = multiprocessing.get_context("fork")
    results = {}
    waits = [_LEAST_WAIT]
    with ExitStack() as stack:
        tickets, inlet = os.pipe()  # Reading two bytes claims an item.
        stack.callback(os.close, tickets)
        os.write(inlet, b"".join(i.to_bytes(2) for i in range(len(items))))
        os.close(inlet)

        def work(report: Report = _silent) -> None:
            while ticket := os.read(tickets, 2):
                i = int.from_bytes(ticket)
                report(done + i)
                started = time.monotonic()
                results[i] = function(items[i])
                waits.append(_PATIENCE * (time.monotonic() - started))

        def deliver(outlet: Any) -> None:
            sys.stdout = sys.stderr = sys.__stderr__  # A progress line's lock may be held.
            with suppress(BaseException):
                work()
                outlet.send(results)

        deliveries = []
        for _ in range(jobs - 1):
            delivery, outlet = map(stack.enter_context, context.Pipe(duplex=False))
            child = context.Process(target=deliver, args=(outlet,))
            with warnings.catch_warnings(), suppress(OSError):
                warnings.simplefilter("ignore", DeprecationWarning)  # Of BLAS's idle threads.
                child.start()
                stack.callback(child.join)
                stack.callback(child.kill)
                deliveries.append(delivery)
            outlet.close()
        with suppress(Exception):  # The first item to fail is the one to report.
            work(report)
        deadline = time.monotonic() + max(waits)
        for delivery in deliveries:
            with suppress(EOFError, OSError):
                if delivery.poll(max(deadline - time.monotonic(), 0)):
                    results.update(delivery.recv())
        found = [results[i] if i in results else function(item) for i, item in enumerate(items)]
        # By now a child that was merely slow has had the time to do all its items once more.
        return found, not all(delivery.poll(0.1) for delivery in deliveries)


@dataclass
class Workers:
    jobs: int = 1
    forks: bool = False

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any], report: Report = _silent
    ) -> Iterator[Any]:
        """The results, in order. Forked ones come in batches, so `report` is told in the meantime
        about how many are done."""
        done = 0
        while self.forks and min(self.jobs, len(items) - done) > 1 and _can_fork():
            jobs = min(self.jobs, len(items) - done)
            batch = items[done : done + min(_ROUND * jobs, 2048)]
            found, has_hung = _forked(function, batch, jobs, report, done)
            self.forks = not has_hung
            done = done + len(batch)
            report(done)
            yield from found
        with ExitStack() as stack:
            jobs = min(self.jobs, len(items) - done)
            each = stack.enter_context(ThreadPoolExecutor(jobs)).map if jobs > 1 else map
            for count, result in enumerate(each(function, items[done:]), done + 1):
                report(count)
                yield result


ALONE = Workers()
