"""Bugs planted in rk4. The check must catch each, and name the member at fault."""

import re

import attrs
import numpy as np
import pytest

from bivar import testing
from bivar.plugin import Orbitals, Step
from bivar_plugins.propagator.rk4 import RK4, rk4_step

REMEMBERED = []


def sound(equations, time, vector, dt):
    return rk4_step(equations.rate, time, vector, dt)


def in_place(self, equations, time, vector, dt):
    vector[:] = sound(equations, time, vector, dt)
    return vector


def field_of_the_start(self, equations, time, vector, dt):
    return rk4_step(lambda _, now: equations.rate(time, now), time, vector, dt)


def integrals_cached_by_time(self, equations, time, vector, dt):
    held = {}

    def rate(time, vector):
        parts = held.setdefault(time, equations.hold(time, vector))
        orbitals, amplitudes = np.split(vector, [parts.orbital_size])
        return np.append(parts.orbital_rate(time, orbitals), parts.amplitude_rate(time, amplitudes))

    return rk4_step(rate, time, vector, dt)


def adams_bashforth(self, equations, time, vector, dt):
    REMEMBERED.append(equations.rate(time, vector))
    return vector + dt * (1.5 * REMEMBERED[-1] - 0.5 * REMEMBERED[-2:][0])


def without_phase(self, equations, time, vector, dt):
    result, at = sound(equations, time, vector, dt), equations.hold(time, vector).orbital_size
    result[at] = vector[at]
    return result


def renormalising(self, equations, time, vector, dt):
    state = equations.unpack(sound(equations, time, vector, dt))
    stack = state.orbitals.stack / np.linalg.norm(state.orbitals.stack, axis=-1, keepdims=True)
    return equations.pack(attrs.evolve(state, orbitals=Orbitals(state.layout, stack)))


def overshooting(self, equations, start, end):
    time, vector, dt = start
    return Step(time + dt, sound(equations, time, vector, dt), dt)


def never_rejecting(self, equations, start, end):
    time, vector, _ = start
    return Step(end, sound(equations, time, vector, end - time), end - time)


BUGS = {
    "in place": ({"step": in_place}, "step: must return a new array"),
    "real": ({"step": lambda _, *given: sound(*given).real}, "step: the vector must be of type"),
    "memory": ({"step": adams_bashforth, "order": 2}, "step: must keep nothing"),
    "stage times": ({"step": field_of_the_start}, "step: order: fitted 1.*times of the stages"),
    "cache": ({"step": integrals_cached_by_time}, "step: order: fitted 2.*without a field"),
    "order overstated": ({"order": 5}, "step: order: fitted 4.*promised 5"),
    "order as text": ({"order": "4"}, "order: must be"),
    "phase dropped": ({"step": without_phase}, "step: order: fitted -?0"),
    "renormalising": ({"step": renormalising}, "step: order.*with an absorber"),
    "undeclared need": (
        {"step": lambda _, equations, time, vector, dt: equations.drift(vector, dt)},
        "needs: must hold 'split'",
    ),
    "overshoot": ({"advance": overshooting, "order": None}, "advance: from t = 0.3"),
    "standstill": ({"advance": lambda _, __, start, end: start}, "advance: from t = 0.3"),
    "no rejection": ({"advance": never_rejecting, "order": None}, "advance: step control"),
    "limit swapped": ({"stability_limit": lambda _, e: (2.8, e.rate)}, "stability_limit: must"),
    "crash": ({"step": lambda *_: 1 / 0}, r"step: ZeroDivisionError.*propagator_bugs\.py:\d+"),
}


@pytest.mark.parametrize("bug", BUGS)
def test_the_member_at_fault_is_named(bug):
    members, message = BUGS[bug]
    outcome = testing.check(testing.Cell("tdhf", "matrices", type("Planted", (RK4,), members)))
    assert outcome.status == "fail"
    assert re.match(rf"Planted\.{message}", outcome.detail), outcome
