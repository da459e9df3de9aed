"""The Python interface to a run."""

import contextlib
import functools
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
from bivar._input.observables import folded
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


@attrs.frozen(kw_only=True, eq=False, init=False)
class Simulation(Description):
    """One basis, one ansatz and one propagator, with an initial state and fields.

    A component is an object, a name, or a dict with a name and options. docs/python.md lists the
    arguments, which are those of an input file. An observable's name takes its options.
    """

    def __init__(self, **arguments: Any) -> None:
        self.__attrs_init__(**folded(arguments, options.option_fields(Description)))

    def run(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        force: bool = False,
        callbacks: Sequence[Callback] = (),
        progress: bool = False,
    ) -> Result:
        """Run it, and return the samples, each dataset at [sample, ...].

        Args:
            output: A file to which samples and checkpoints stream. Without one they stay in memory.
            force: Replace `output` if it exists.
            callbacks: Functions of each sample's `Snapshot`. One that returns True ends the run.
            progress: Show the progress on standard error.

        Raises:
            InputError: The run is impossible, or too large for the memory or the disk.
            CalculationError: It failed. The error's `result` holds the samples up to then.
        """
        launcher = Launcher(callbacks=callbacks, progress=progress)
        if output is not None:
            with _with_partial_result(lambda: open_result(output)):
                launcher.start(self, Path(output).resolve(), force=force)
            return open_result(output)
        return launcher.in_memory(self)

    def replace(self, **changes: Any) -> "Simulation":
        """A copy with other arguments. A component swapped by name keeps the options it shares."""
        changes = folded(changes, options.option_fields(Description), self.observables)
        options.known_keys(changes, options.option_fields(Description), "argument")
        if isinstance(changes.get("ansatz"), str | type) and self.initial.ansatz is not None:
            pinned = ground_state_ansatz(
                attrs.evolve(self.initial, total_spin=None, root=None), self.ansatz
            )
            changes.setdefault("initial", attrs.evolve(self.initial, ansatz=pinned))
        for kind in ("ansatz", "propagator"):
            old = getattr(self, kind)
            if isinstance(changes.get(kind), str | type) and old is not None:
                table = {"name": type(old), **options.options_of(old)}
                changes[kind] = components.swapped(kind, table, changes[kind])
        return attrs.evolve(self, **changes)

    def estimate(self) -> Estimate:
        """Check the input, and estimate the sizes, memory, disk and time without running."""
        return estimate(CheckedRun(self))


# So that help() and editors show the arguments.
functools.update_wrapper(Simulation.__init__, Simulation.__attrs_init__, assigned=())


def from_tables(given: Any, folder: Path) -> Simulation:
    """The simulation of an input's tables, whose paths are relative to `folder`."""
    arguments = tables.description_arguments(given, folder)
    return options.build(Simulation, arguments, "run", {"electrons": "system", "bosons": "system"})


def load(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Simulation:
    """The simulation of an input file.

    Args:
        path: A TOML file. The paths within it are relative to its folder.
        changes: Values by "table.key", as `--set` takes them.
    """
    return from_tables(overridden(toml.read_tables(path), changes or {}), Path(path).parent)


def resume(
    path: str | os.PathLike[str],
    simulation: Simulation | None = None,
    *,
    t_final: float | str | None = None,
    callbacks: Sequence[Callback] = (),
    progress: bool = False,
) -> Result:
    """Go on from a result's last checkpoint, and return all its samples, from t = 0.

    Args:
        path: The result file, which is extended.
        simulation: The same simulation again, if it was built from Python functions or classes.
        t_final: A later end than its own, as a number or with a unit.
        callbacks: As for `Simulation.run`.
        progress: Show the progress on standard error.
    """
    if not isinstance(path, str | os.PathLike):
        raise options.expected("the name of a result file, as written by Result.save", path)
    with _with_partial_result(lambda: open_result(path)):
        Launcher(callbacks=callbacks, progress=progress).resume(
            Path(path).resolve(), simulation, t_final
        )
    return open_result(path)
