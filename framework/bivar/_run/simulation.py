"""The Python interface to a run."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from bivar._base import options
from bivar._base.errors import BivarError, CalculationError
from bivar._files.result import Result, open_result
from bivar._input import components, tables, toml
from bivar._input.description import Description
from bivar._input.initial import ground_state_ansatz
from bivar._input.overrides import overridden
from bivar._run.checked import CheckedRun
from bivar._run.driver import Callback
from bivar._run.estimate import Estimate, estimate
from bivar._run.launcher import Launcher


@contextlib.contextmanager
def _with_partial_result(read: Callable[[], Result]) -> Iterator[None]:
    try:
        yield
    except CalculationError as error:
        with contextlib.suppress(BivarError):
            error.result = read()
        raise


@attrs.frozen(kw_only=True, eq=False)
class Simulation(Description):
    """One basis, one ansatz and one propagator, with an initial state and fields.

    A component is an object, a name, or a dict with a name and options. docs/python.md lists the
    arguments, which are those of an input file.
    """

    def run(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        force: bool = False,
        callbacks: Sequence[Callback] = (),
        progress: bool = False,
    ) -> Result:
        """Run it. With `output`, samples and checkpoints also stream to that file."""
        launcher = Launcher(callbacks=callbacks, progress=progress)
        if output is not None:
            with _with_partial_result(lambda: open_result(output)):
                launcher.start(self, Path(output).resolve(), force=force)
            return open_result(output)
        return launcher.in_memory(self)

    def replace(self, **changes: Any) -> "Simulation":
        """A copy with other arguments. A component swapped by name keeps the options it shares."""
        options.known_keys(changes, options.option_fields(Description), "argument")
        if isinstance(changes.get("ansatz"), str | type) and self.initial.ansatz is not None:
            pinned = ground_state_ansatz(attrs.evolve(self.initial, total_spin=None), self.ansatz)
            changes.setdefault("initial", attrs.evolve(self.initial, ansatz=pinned))
        for kind in ("ansatz", "propagator"):
            old = getattr(self, kind)
            if isinstance(changes.get(kind), str | type) and old is not None:
                table = {"name": type(old), **options.options_of(old)}
                changes[kind] = components.swapped(kind, table, changes[kind])
        return attrs.evolve(self, **changes)

    def estimate(self) -> Estimate:
        """Check the input, and estimate the sizes, memory and time without running."""
        return estimate(CheckedRun(self))


def from_tables(given: Any, folder: Path) -> Simulation:
    arguments = tables.description_arguments(given, folder)
    return options.build(Simulation, arguments, "run", {"electrons": "system", "bosons": "system"})


def load(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Simulation:
    """The simulation of an input file. `changes` maps "table.key" to values, as `--set` does."""
    return from_tables(overridden(toml.read_tables(path), changes or {}), Path(path).parent)


def resume(
    path: str | os.PathLike[str],
    simulation: Simulation | None = None,
    *,
    t_final: float | str | None = None,
    callbacks: Sequence[Callback] = (),
    progress: bool = False,
) -> Result:
    """Go on from a result's last checkpoint, to its own end or to a later `t_final`.

    A run that was built from Python functions or classes needs its `simulation` again.
    """
    if not isinstance(path, str | os.PathLike):
        raise options.expected("the name of a result file, as written by Result.save", path)
    with _with_partial_result(lambda: open_result(path)):
        Launcher(callbacks=callbacks, progress=progress).resume(
            Path(path).resolve(), simulation, t_final
        )
    return open_result(path)
