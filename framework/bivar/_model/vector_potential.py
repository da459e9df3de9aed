"""The vector potential of an electric field."""

import bisect
from collections.abc import Callable
from typing import Any

from bivar._model.fields import ElectricField

_PANEL = 8.0


class VectorPotential:
    """A(t) = −∫₀ᵗ E dt along the field's polarisation, to about 1e-12.

    The integral is built panel by panel on a fixed pattern, so its value does not depend on which
    times were asked for, and a resumed run sees the same one.
    """

    def __init__(self, field: ElectricField) -> None:
        self._field = field
        self._ends = [field.breakpoints[0]]
        self._panels: list[Callable[[float], Any]] = []

    def __call__(self, time: float) -> float:
        time = min(time, self._field.breakpoints[-1])
        if time <= self._ends[0]:
            return 0.0
        while self._ends[-1] < time:
            self._add_panel()
        return float(self._panels[bisect.bisect_left(self._ends, time) - 1](time)[0])

    def _add_panel(self) -> None:
        from scipy.integrate import solve_ivp

        start = self._ends[-1]
        end = min(start + _PANEL, *(t for t in self._field.breakpoints if t > start))
        solution = solve_ivp(
            lambda t, _: [-self._field.while_on(t)],
            (start, end),
            [self(start)],
            method="DOP853",
            dense_output=True,
            max_step=0.125,
            rtol=1e-13,
            atol=1e-14,
        )
        self._panels.append(solution.sol)
        self._ends.append(end)
