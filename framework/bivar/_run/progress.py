"""Progress: a bar on a terminal, plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

Report = Callable[[float], None]
"""Takes the simulated time that has been reached."""

_LINE_SECONDS = 60


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.1f} s"


@contextlib.contextmanager
def reporting(start: float, end: float, *, shown: bool) -> Iterator[Report]:
    if not shown or end <= start:
        yield lambda reached: None
    elif sys.stderr.isatty():
        with _bar(start, end) as report:
            yield report
    else:
        yield _lines(start, end)


@contextlib.contextmanager
def _bar(start: float, end: float) -> Iterator[Report]:
    from rich import console, progress

    columns = ("t = {task.completed:.2f} of {task.total:g}", progress.BarColumn())
    rest = (progress.TaskProgressColumn(), progress.TimeRemainingColumn(), "left")
    terminal = console.Console(stderr=True)
    with progress.Progress(
        *columns, *rest, console=terminal, refresh_per_second=4, transient=True
    ) as bar:
        task = bar.add_task("", total=end, completed=start)  # type: ignore[arg-type]
        yield lambda reached: bar.update(task, completed=reached)


def _lines(start: float, end: float) -> Report:
    """A line for each tenth of the run, and at least one a minute."""
    began = last_line = time.monotonic()
    tenths = 0

    def report(reached: float) -> None:
        nonlocal last_line, tenths
        now, done = time.monotonic(), (reached - start) / (end - start)
        if 0 < done < 1 and (int(10 * done) > tenths or now - last_line > _LINE_SECONDS):
            left = duration((now - began) * (1 - done) / done)
            line = f"t = {reached:.6g} of {end:g} ({done:.0%}), {left} left"
            with contextlib.suppress(OSError):  # A closed pipe or a full log must not end the run.
                print(line, file=sys.stderr, flush=True)
            last_line, tenths = now, int(10 * done)

    return report
