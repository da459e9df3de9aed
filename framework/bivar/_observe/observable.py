"""The Observable interface: what a run records, perhaps from a state that it carries along."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs
import pluggy

from bivar._base.arrays import Array
from bivar._model.ansatz import Ansatz
from bivar._model.basis import Basis
from bivar._model.layout import Layout
from bivar._model.state import State
from bivar._observe.snapshot import Snapshot

Carried = Mapping[str, Array]
"""What a meter keeps between calls. A checkpoint holds it bit for bit."""


@attrs.frozen(kw_only=True, eq=False)
class Conditions:
    """What an observable may know of a run before it starts."""

    ansatz: Ansatz
    basis: Basis
    layout: Layout
    ionisation_radius: float | None
    field_span: tuple[float, float]
    """When the first field starts and the last one ends, which may be never. (0, 0) without any."""
    total_vector_potential: Callable[[float], Array]
    """t ↦ A = −∫₀ᵗ E dt of all fields, whatever their gauge."""
    saved_state: Callable[[Any], tuple[Ansatz, State]]
    """A result, or its path ↦ its ansatz and its last state, in the length gauge."""
    in_length_gauge: Callable[[Snapshot], State]
    """A snapshot ↦ its state in the length gauge."""
    resumed: bool
    """Whether the run goes on from a checkpoint, so that `Meter.start` is not called."""


class Meter(ABC):
    """Measures one observable in one run.

    All that changes along the run belongs in the carried arrays. Return new ones, and leave those
    that were given as they are: a run that fails falls back on them.
    """

    stride: int = 1
    """The most time steps between two calls of `advance`."""
    interval: float = math.inf
    """The longest time between two calls of `advance`. Longer time steps are cut to it."""
    carried_bytes: float = 0.0
    """About how large the carried arrays are, for the checks of memory and disk."""

    @abstractmethod
    def measure(self, carried: Carried, now: Snapshot) -> Any:
        """The number or array to record at this sample."""

    def start(self, now: Snapshot) -> Carried:
        """The arrays to carry, at t = 0."""
        return {}

    def advance(self, carried: Carried, now: Snapshot, elapsed: float) -> Carried:
        """The arrays at `now`, given those of `elapsed` earlier.

        It is called before each sample, and wherever a field starts or ends.
        """
        return carried

    def results(self, carried: Carried) -> Mapping[str, tuple[Array, Mapping[str, Array]]]:
        """Arrays without a time axis, by name, each with the names and coordinates of its axes."""
        return {}

    def warnings(self, carried: Carried, now: Snapshot) -> Mapping[str, str]:
        """Messages by kind, asked for at each sample. Each kind is given once."""
        return {}

    def shortcomings(self, carried: Carried, now: Snapshot) -> Mapping[str, str]:
        """Messages by kind about `results`, asked for at the end. A resume withdraws them."""
        return {}


@attrs.frozen(kw_only=True)
class Observable(ABC):
    """A dataset of the result. Its attrs fields are its options, under `run.<name>`."""

    name: ClassVar[str]
    axes: ClassVar[tuple[str, ...]] = ()
    """The names of its axes after time, unless `coordinates` gives them."""
    real: ClassVar[bool] = False
    """Whether it is stored as real numbers."""

    @abstractmethod
    def meter(self, conditions: Conditions) -> Callable[[Snapshot], Any] | Meter:
        """A function of a snapshot, or a `Meter`. Raise an InputError where it has no meaning."""

    def coordinates(self, conditions: Conditions) -> Mapping[str, Array | None]:
        """The name of each axis after time, with its coordinates. None numbers them."""
        return dict.fromkeys(self.axes)

    @classmethod
    @pluggy.HookimplMarker("bivar")
    def bivar_observable(cls) -> type["Observable"]:
        """The hook, so that an entry point can name the class, and a module can hold several."""
        return cls
