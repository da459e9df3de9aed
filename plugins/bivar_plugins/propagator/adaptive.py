"""Step control by SciPy's embedded Runge-Kutta pairs."""

import attrs
from scipy.integrate import DOP853, RK45

from bivar.plugin import (
    Array,
    CalculationError,
    Equations,
    Propagator,
    Rate,
    Step,
    hookimpl,
    options,
)

_METHODS = {"dop853": DOP853, "rk45": RK45}
_SHORTEST = 1e-11


def _solver(method: str, rate: Rate, start: Step, end: float, tolerance: float) -> DOP853 | RK45:
    return _METHODS[method](
        rate,
        start.time,
        start.vector,
        end,
        first_step=min(start.dt, end - start.time),
        rtol=max(tolerance, 3e-14),
        atol=tolerance,
    )


def _take_step(solver: DOP853 | RK45) -> None:
    solver.step()
    if solver.status == "failed" or (solver.status == "running" and solver.h_abs < _SHORTEST):
        raise CalculationError(
            f"the time step fell below {_SHORTEST:g}: the equations have turned singular. Try "
            "fewer orbitals, a larger ansatz.regularisation, or another ansatz."
        )


def integrate(method: str, rate: Rate, start: Step, end: float, tolerance: float) -> Array:
    """The solution at `end`, in as many steps as the tolerance needs."""
    solver = _solver(method, rate, start, end, tolerance)
    while solver.status == "running":
        _take_step(solver)
    return solver.y


@attrs.frozen(kw_only=True)
class Adaptive(Propagator):
    """An embedded Runge-Kutta pair that chooses its own steps; dt is the first one."""

    name = "adaptive"

    tolerance: float = options.option(
        options.positive, "the error allowed in each step, absolute and relative", 1e-9
    )
    method: str = options.option(options.choice(*_METHODS), "dop853 or rk45", "dop853")

    @property
    def order(self) -> None:
        return None

    def step(self, equations: Equations, time: float, vector: Array, dt: float) -> Array:
        start = Step(time, vector, dt)
        return integrate(self.method, equations.rate, start, time + dt, self.tolerance)

    def advance(self, equations: Equations, start: Step, end: float) -> Step:
        solver = _solver(self.method, equations.rate, start, end, self.tolerance)
        _take_step(solver)
        cut_short = solver.status == "finished" and end - start.time < start.dt
        suggested = max(solver.h_abs, start.dt) if cut_short else solver.h_abs
        return Step(float(solver.t), solver.y, float(suggested))


@hookimpl
def bivar_propagator() -> type[Adaptive]:
    return Adaptive
