"""The classical Runge-Kutta method."""

import math

import attrs
import numpy as np

from bivar.plugin import Array, Equations, Propagator, Rate, compiled, hookimpl

RK4_LIMIT = 2 * math.sqrt(2)
"""Where the region of stability ends on the imaginary axis."""


def rk4_step(rate: Rate, time: float, vector: Array, dt: float) -> Array:
    first = rate(time, vector)
    second = rate(time + dt / 2, plus_multiple(vector, dt / 2, first))
    third = rate(time + dt / 2, plus_multiple(vector, dt / 2, second))
    fourth = rate(time + dt, plus_multiple(vector, dt, third))
    return plus_multiple(plus_multiple(vector, dt / 6, first + fourth), dt / 3, second + third)


@compiled
def plus_multiple(vector: Array, factor: float, change: Array) -> Array:
    """`vector + factor * change` in one pass."""
    result = np.empty_like(vector)
    for n in range(len(vector)):
        result[n] = vector[n] + complex(factor * change[n].real, factor * change[n].imag)
    return result


@attrs.frozen(kw_only=True)
class RK4(Propagator):
    """Fourth-order Runge-Kutta with a fixed step, which on a grid must shrink as Δx²."""

    name = "rk4"

    @property
    def order(self) -> int:
        return 4

    def step(self, equations: Equations, time: float, vector: Array, dt: float) -> Array:
        return rk4_step(equations.rate, time, vector, dt)

    def stability_limit(self, equations: Equations) -> tuple[Rate, float]:
        return equations.rate, RK4_LIMIT


@hookimpl
def bivar_propagator() -> type[RK4]:
    return RK4
