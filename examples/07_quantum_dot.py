"""Two electrons in a 2D dot under circularly polarised light. About 10 s.

In a harmonic dot the centre of mass moves like a classical particle, whatever the interaction.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import bivar

QUICK = "--quick" in sys.argv
OMEGA = np.array([0.5, 0.7])

light = [
    bivar.Pulse(frequency=0.6, amplitude=0.06, cycles=2, polarization=direction, phase=phase)
    for direction, phase in (([1, 0], "0 deg"), ([0, 1], "90 deg"))
]
result = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid",
        box=[[-9, 9], [-9, 9]],
        points=32,
        potential=lambda x, y: ((OMEGA[0] * x) ** 2 + (OMEGA[1] * y) ** 2) / 2,
        interaction="1 / sqrt(r**2 + 0.25)",
    ),
    electrons=(1, 1),
    ansatz=bivar.ansatz("oatdccd", orbitals=3),
    fields=light,
    propagator=bivar.propagator("adaptive", dt=0.02, tolerance=1e-7),
    t_final=0.5 if QUICK else 25,
    every=0.25,
).run(progress=True)


def newton(t, y):
    return [*y[2:], *(-(OMEGA**2) * y[:2] - [pulse(t) for pulse in light])]


classical = solve_ivp(
    newton, result.time[[0, -1]], np.zeros(4), t_eval=result.time, rtol=1e-10, atol=1e-12
).y[:2]
centre = result.position.real.T / 2
print(
    f"The centre of mass follows Newton's equation to {np.abs(centre - classical).max():.1e} bohr"
)

figure, panels = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for axes, row in zip(panels, (0, -1), strict=False):
    axes.contourf(
        result.coordinates["x"],
        result.coordinates["y"],
        result.density[row].real.sum(axis=0).T,
        20,
        cmap="magma",
    )
    axes.set(xlim=(-5, 5), ylim=(-5, 5), title=f"Density at t = {result.time[row]:g}")
panels[2].plot(*centre, label="OATDCCD")
panels[2].plot(*classical, "k:", label="classical")
panels[2].set_title("Centre of mass")
panels[2].legend()
for axes in panels:
    axes.set(xlabel="x (bohr)", ylabel="y (bohr)", aspect="equal")
figure.savefig("quantum-dot.png")
