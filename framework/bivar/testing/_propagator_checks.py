"""Checks on one propagator. All are held to the same reference, and so to each other."""

import math

import attrs

from bivar._base.arrays import Array
from bivar._dynamics.equations import EquationsOfMotion
from bivar._model.propagator import Propagator, Step
from bivar.testing._trial import Failure, Trial, distance, require

_ROUNDING = 2e-11


def _propagated(
    propagator: Propagator, equations: EquationsOfMotion, vector: Array, duration: float, steps: int
) -> Array:
    propagator = attrs.evolve(propagator, dt=duration / steps)
    step = Step(0.0, vector.copy(), propagator.dt)
    for _ in range(10_000):
        if step.time >= duration:
            return step.vector
        step = propagator.advance(equations, step, duration)
    raise Failure("the propagator does not reach the end of a short run")


def check_propagator(trial: Trial, propagator: Propagator) -> list[str]:
    """The names of the checks that held. A Failure names the first that did not."""

    def run(equations: EquationsOfMotion, vector: Array, steps: int) -> Array:
        return _propagated(propagator, equations, vector, trial.duration, steps)

    order, done = propagator.order, ["agreement"]
    ends = [run(trial.driven, trial.excited, steps) for steps in (4, 8)]
    coarse, fine = (distance(trial.density(end), trial.reference) for end in ends)
    if order is None:
        require("agreement with the other propagators", coarse, 1e-5)
    else:
        change = distance(trial.reference, trial.density(trial.excited))
        require("agreement with the other propagators", fine, change / 4**order + 1e-8)
        fitted = math.log2(coarse / fine) if fine > _ROUNDING else math.inf
        for steps in (16, 32):  # In long steps, two orders of the error may partly cancel.
            if not fitted > order - 0.4:
                finer = distance(
                    trial.density(run(trial.driven, trial.excited, steps)), trial.reference
                )
                fitted, fine = math.log2(fine / finer), finer
        if not fitted > order - 0.4:
            raise Failure(f"order: fitted {fitted:.2f}, promised {order}")
        done.append("order")
    # What the exact flow keeps, a propagator must keep to the size of its own error.
    allowed = 10 * max(coarse, distance(*ends)) + 1e-7
    end = run(trial.free, trial.excited, 4)
    trial.require_conserved(trial.excited, end, allowed)
    ground = trial.free.pack(trial.ground)
    moved = distance(trial.density(run(trial.free, ground, 4)), trial.density(ground))
    require("ground state stationary", moved, allowed)
    if trial.basis.real:
        back = run(trial.free, end.conj(), 4).conj()
        require(
            "time reversal", distance(trial.density(back), trial.density(trial.excited)), allowed
        )
        done.append("reversal")
    return done
