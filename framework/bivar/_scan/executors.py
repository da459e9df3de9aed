"""Where the points of a sweep run."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any

from bivar._base import options
from bivar._base.errors import InputError
from bivar._base.threads import thread_count, threads
from bivar._run.resources import memory_available

Work = Callable[[Any], str | None]
"""Does one task, and returns why it failed, or None. It can take up a task that was cut short."""

Runner = Callable[[Work, Sequence[Any]], Iterator[tuple[Any, str | None]]]
"""Yields each task with its outcome, as they finish."""

_ATTEMPTS = 3


def _with_threads(count: int, work: Work, task: Any) -> str | None:
    with threads(count):
        return work(task)


@contextlib.contextmanager
def runner_for(client: Any, workers: int | None, points: int, memory: float) -> Iterator[Runner]:
    """A runner on Dask if there is a client or an address, and on local processes if not."""
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise options.expected("a positive whole number of workers", workers)
    if client is None:
        with _local(workers, points, memory) as runner:
            yield runner
        return
    if workers is not None:
        raise InputError("on Dask, the cluster decides the number of workers. Leave 'workers' out.")
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install it with: python -m pip install 'dask[distributed]'"
        ) from None
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(
                    distributed.Client(client, timeout=10, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"cannot reach a Dask scheduler at {client}: {error}. Start one first."
                ) from None
        yield functools.partial(_on_dask, client)


def _on_dask(client: Any, work: Work, tasks: Sequence[Any]) -> Iterator[tuple[Any, str | None]]:
    """The scheduler gives a dead worker's task to another, which resumes it."""
    import distributed

    pending = {client.submit(functools.partial(work, task), pure=False): task for task in tasks}
    for future in distributed.as_completed(pending, loop=client.loop):
        try:
            outcome = future.result()
        except Exception as error:
            outcome = f"its Dask worker failed ({type(error).__name__}). See the worker's log."
        yield pending[future], outcome


@contextlib.contextmanager
def _local(workers: int | None, points: int, memory: float) -> Iterator[Runner]:
    """One pool for each process, so that a process that is killed takes only its own task along."""
    import loky

    cores = min(thread_count(), loky.cpu_count())
    fitting = max(1, int(memory_available() // memory))
    count = min(points, min(cores, fitting) if workers is None else workers)
    pools = [loky.ProcessPoolExecutor(1) for _ in range(count)]

    def run(work: Work, tasks: Sequence[Any]) -> Iterator[tuple[Any, str | None]]:
        share = max(1, cores // max(1, min(count, len(tasks))))
        queue = [(task, 1) for task in reversed(tasks)]
        idle, busy = list(range(count)), dict[futures.Future[Any], tuple[int, Any, int]]()
        while queue or busy:
            while queue and idle:
                slot, (task, attempt) = idle.pop(), queue.pop()
                busy[pools[slot].submit(_with_threads, share, work, task)] = slot, task, attempt
            for future in futures.wait(busy, return_when=futures.FIRST_COMPLETED).done:
                slot, task, attempt = busy.pop(future)
                idle.append(slot)
                if (error := future.exception()) is None:
                    yield task, future.result()
                    continue
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = loky.ProcessPoolExecutor(1)
                if attempt < _ATTEMPTS:
                    queue.append((task, attempt + 1))
                else:
                    cause = type(error).__name__
                    yield task, f"its process failed {_ATTEMPTS} times ({cause}). Run it alone."

    try:
        yield run
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)
