"""The Propagator interface, and what a propagator sees of the equations of motion."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, Protocol

import attrs

from bivar._base import options, units
from bivar._base.arrays import Array, Operator

Rate = Callable[[float, Array], Array]
"""(t, y) ↦ dy/dt."""


class HeldEquations(NamedTuple):
    """Equations in which orbitals and amplitudes see each other only as they were at one time.

    The state vector is `concatenate([orbital part, amplitude part])`.
    """

    orbital_size: int
    orbital_rate: Rate
    amplitude_rate: Rate
    hamiltonian: Operator | None
    """If not None, the amplitude part is [θ, C] with i d(e^θ C)/dt = H e^θ C, and this is H."""


class LinearPart(Protocol):
    """The stiff linear part L of the rate, on flat vectors like the state's.

    It is −iK on the orbitals that follow h, with frozen ones projected out, and zero on the rest.
    """

    def apply(self, vector: Array) -> Array:
        """L v, as a new array."""

    def phi(self, duration: float, terms: Mapping[int, Array]) -> Array:
        """Σ_k φ_k(duration L) terms[k] as a new array, for k from 0 to 4.

        φ_0(z) = exp(z) and φ_{k+1}(z) = (φ_k(z) − 1/k!) / z. A few recent durations are cheaper
        than a new one. Banded solves give exp(z) to fifth order or better, and damp what is too
        fast for that.
        """


class Equations(Protocol):
    """dy/dt = rate(t, y), for a flat complex vector y. The rate is not complex-analytic in y."""

    def rate(self, time: float, vector: Array) -> Array:
        """dy/dt."""

    def drift(self, vector: Array, duration: float) -> Array:
        """The exact flow of the solvable part K of h. Needs "split"."""

    def rate_without_drift(self, time: float, vector: Array) -> Array:
        """dy/dt under H − K. Needs "split"."""

    def linear_part(self, vector: Array) -> LinearPart:
        """L, for a step that starts at this vector. Needs "linear_part"."""

    def hold(self, time: float, vector: Array) -> HeldEquations:
        """The equations with constant integrals, density matrices and mean fields."""


class Step(NamedTuple):
    """Where a step ended, and the step size to try next: all that a checkpoint keeps."""

    time: float
    vector: Array
    dt: float


@attrs.frozen(kw_only=True)
class Propagator(ABC):
    """Advances a state vector. It keeps nothing between steps, so that any run can resume."""

    name: ClassVar[str]
    needs: ClassVar[frozenset[str]] = frozenset()
    """The optional abilities of `Equations` that it uses."""

    dt: float = options.option(
        units.quantity("time", options.positive),
        "the longest time step; under step control, the first",
    )

    @abstractmethod
    def step(self, equations: Equations, time: float, vector: Array, dt: float) -> Array:
        """The vector at `time + dt`, as a new array."""

    @property
    @abstractmethod
    def order(self) -> int | None:
        """The order of the global error, which `bivar check` fits. None under step control."""

    @property
    def evaluations(self) -> float:
        """Roughly how many rates one step evaluates, for estimates of time and memory."""
        return float(self.order or 12)

    def stability_limit(self, equations: Equations) -> tuple[Rate, float] | None:
        """The rate that is treated explicitly, and the largest ω·dt that is stable for it."""
        return None

    def advance(self, equations: Equations, start: Step, end: float) -> Step:
        """One step towards `end`: the first of the fewest equal steps no longer than `dt`.

        Override this for step control.
        """
        count = math.ceil((end - start.time) / self.dt - 1e-6)
        time = end if count <= 1 else start.time + (end - start.time) / count
        return Step(
            time, self.step(equations, start.time, start.vector, time - start.time), self.dt
        )
