"""Checking a description as a whole, before any costly work, and preparing its initial state."""

import contextlib
import logging
from functools import cached_property

import attrs
import numpy as np

from bivar._base import options
from bivar._base.arrays import Array
from bivar._base.errors import InputError
from bivar._base.threads import thread_count, threads
from bivar._files.result import Result, read_result
from bivar._input import components
from bivar._input.description import Description, sampling
from bivar._input.initial import ground_state_ansatz
from bivar._model.ansatz import Adopts, Ansatz, Embeds
from bivar._model.basis import Basis
from bivar._model.hamiltonian import Hamiltonian, along_axes
from bivar._model.layout import Layout
from bivar._model.state import Orbitals, State
from bivar._observe.observables import recorder
from bivar._run import resources, transitions
from bivar._run.composition import layout_of, require_compatible, with_spin_species
from bivar._run.driver import Propagation
from bivar._run.saved import in_length_gauge, require_same_functions
from bivar._stationary.ground_state import ground_state


@attrs.frozen(eq=False)
class CheckedRun:
    """A description, resolved. `resumed` is the layout of a state that needs no preparing."""

    description: Description
    resumed: Layout | None = None

    @cached_property
    def saved(self) -> Result | None:
        state = self.description.initial.state
        return state if state is None or isinstance(state, Result) else read_result(state, slice(0))

    @cached_property
    def electrons(self) -> tuple[int, int]:
        """The electrons that the orbital counts refer to."""
        given = self.description.electrons
        if self.resumed or self.saved is None:
            if (found := given or self.description.basis.electrons) is None:
                raise InputError("system.electrons is missing. Add it, as in { up = 2, down = 2 }.")
            return found
        present = (*self.saved.state.layout.electrons, 0)[:2]
        written = options.per_spin(self.saved.input["system"]["electrons"])
        if given not in (None, present, written):
            raise InputError(
                f"initial.state has {present} electrons, not {given}. Remove system.electrons."
            )
        return given or written

    @cached_property
    def source(self) -> Ansatz:
        """The ansatz of the ground state or the saved state."""
        if self.saved is None:
            return ground_state_ansatz(self.description.initial, self.description.ansatz)
        table = {k: v for k, v in self.saved.input["ansatz"].items() if not isinstance(v, dict)}
        own = type(self.description.ansatz)
        if "name" not in table and self.saved.input["ansatz"]["name"]["python"] != own.__name__:
            raise InputError(
                "initial.state has an ansatz that is not installed. Run it with the same class."
            )
        return components.reader("ansatz")({"name": own} | table)

    @cached_property
    def source_layout(self) -> Layout:
        if self.saved is not None:
            return self.saved.state.layout
        return layout_of(self.source, self.description.basis, self.electrons)

    @cached_property
    def layout(self) -> Layout:
        """The layout of the propagated state."""
        if self.resumed:
            return self.resumed
        ansatz, basis, start = self.description.ansatz, self.description.basis, self.source_layout
        added = np.subtract((*start.electrons, 0)[:2], self.electrons)
        if self.saved is not None and ansatz.orbitals is None and not basis.finite:
            sizes = np.subtract((*start.unrestricted().sizes, 0)[:2], added)
            ansatz = attrs.evolve(ansatz, orbitals=tuple(sizes.tolist()))
        if electron := self.description.initial.add_electron:
            added[options.SPINS.index(electron.spin)] += 1
        layout = layout_of(ansatz, basis, self.electrons, tuple(added.tolist()))
        if layout.restricted and not start.restricted:
            if ansatz.restricted:
                raise InputError(
                    "the initial state's spins have separate orbitals. Remove ansatz.restricted."
                )
            return layout.unrestricted()
        return layout

    @cached_property
    def basis(self) -> Basis:
        return with_spin_species(self.description.basis, len(self.layout.electrons))

    @property
    def _stages(self) -> list[tuple[Ansatz, Layout]]:
        earlier = [] if self.resumed else [(self.source, self.source_layout)]
        return [(self.description.ansatz, self.layout), *earlier]

    @cached_property
    def memory(self) -> float:
        return max(
            resources.require_memory(ansatz, self.basis, layout) for ansatz, layout in self._stages
        )

    @cached_property
    def propagation(self) -> Propagation:
        """What the driver is to do. Making it runs every check."""
        description, _ = self.description, self.memory
        hamiltonian = Hamiltonian(self.basis, description.fields)
        every, last = sampling(description)
        if last:
            assert description.propagator is not None
            require_compatible(description.ansatz, self.basis, description.propagator, self.layout)
        self._probe(hamiltonian)
        if not self.resumed:
            self._check_initial()
        observed = recorder(
            description.ansatz,
            self.basis,
            requested=description.observables,
            omitted=description.omit,
            own=description.extra or {},
            driven=bool(description.fields or description.initial.kick),
            radius=description.ionisation_radius,
        )
        if last * every < description.t_final * (1 - 1e-9):
            logging.getLogger("bivar").warning(
                "Notice: samples fall on multiples of run.every, so the run ends at t = %g.",
                last * every,
            )
        return Propagation(
            description.ansatz,
            hamiltonian,
            description.propagator,
            observed,
            every,
            last,
            description.checkpoint_seconds,
        )

    def _probe(self, hamiltonian: Hamiltonian) -> None:
        """Evaluate every formula once, and each field across the run."""
        orbital = Orbitals(Layout((1,), (1,)), np.ones((1, 1, self.basis.size), complex))
        hamiltonian.integrals(0.0, orbital)
        _ = self.basis.absorption
        for time in (
            np.linspace(0, self.description.t_final, 101) if self.description.fields else ()
        ):
            hamiltonian.electric_field(float(time))

    def _check_initial(self) -> None:
        initial, target = self.description.initial, self.description.ansatz
        if initial.kick:
            along_axes(self.basis, initial.kick, "initial.kick")
        if initial.add_electron:
            _ = self._added_orbital
            if not isinstance(self.source, Embeds):
                raise InputError(
                    f"{self.source.name} cannot add an electron. "
                    "Set initial.ansatz to one that can."
                )
        correlated = self.source.amplitude_count(self.source_layout) > 0
        if correlated and type(self.source) is not type(target) and not isinstance(target, Adopts):
            raise InputError(
                f"{target.name} cannot start from a {self.source.name} state. "
                "Start from its own, or from tdhf."
            )
        if self.saved is not None:
            require_same_functions(self.saved, self.basis)

    @cached_property
    def _added_orbital(self) -> Array:
        electron, key = self.description.initial.add_electron, "initial.add_electron.orbital"
        assert electron is not None
        if self.basis.space is None:
            raise InputError(
                f"{key} cannot be sampled on a {self.description.basis.name} basis. Remove it."
            )
        orbital = self.basis.space.orbital(electron.orbital, key)
        if not 1e-100 < np.abs(orbital).max() < 1e100:
            raise InputError(f"{key} is zero, or huge, throughout the basis. Move or rescale it.")
        return orbital

    def thread_budget(self) -> contextlib.AbstractContextManager[None]:
        large = any(
            resources.threads_pay(ansatz, self.basis, layout) for ansatz, layout in self._stages
        )
        return threads(thread_count() if large else 1)

    def initial_state(self, ground: State | None = None) -> State:
        """The state at t = 0. `ground` is the source's ground state, if that is known."""
        initial, target = self.description.initial, self.description.ansatz
        if self.saved is not None:
            state = in_length_gauge(self.saved, self.basis)
        else:
            state = ground or ground_state(self.source, self.basis, self.source_layout)
        if electron := initial.add_electron:
            spin = options.SPINS.index(electron.spin)
            state = transitions.with_electron(self.source, state, spin, self._added_orbital)
        state = transitions.converted(self.source, state, target, self.basis, self.layout)
        if initial.solve_amplitudes:
            integrals = Hamiltonian(self.basis).integrals(0.0, state.orbitals)
            state = attrs.evolve(state, amplitudes=target.solve(integrals, state.amplitudes, 1e-11))
        if initial.kick:
            before, kick = state, np.array(initial.kick)
            state = transitions.kicked(self.basis, before, kick)
            transitions.require_resolved(self.basis, before, state, kick)
        return state
