"""Error against the number of derivatives for each propagator, on a coarse and on a fine grid."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv
END = 0.25 if QUICK else 5
ATOM = {"box": [-15, 15], "potential": "-4 / sqrt(x**2 + 1)", "interaction": "1 / sqrt(r**2 + 1)"}
calls = []


class CountingGrid(type(bivar.basis("fft-grid", points=2, **ATOM))):
    """Each derivative of the orbitals asks for the mean fields once."""

    def mean_fields(self, orbitals):
        calls.append(1)
        return super().mean_fields(orbitals)


def trials(points):
    """The kinetic energy of the shortest wave limits the step of rk4 and of gauss."""
    stable = 2.4 / ((np.pi * points / 30) ** 2 / 2 + 4)
    halved = 0.5 ** np.arange(1 if QUICK else 6)
    return {
        "etdrk4": [{"dt": dt} for dt in 0.25 * halved],
        "splitting": [{"dt": dt} for dt in 0.125 * halved],
        "adaptive": [{"dt": 0.01, "tolerance": tolerance} for tolerance in 1e-4 * halved[:3] ** 8],
        "rk4": [{"dt": dt} for dt in stable * halved[: 4 if points < 100 else 1]],
        "gauss": [{"dt": dt} for dt in 0.8 * stable * halved[: 3 if points < 100 else 1]],
        "cmf": [{"dt": dt} for dt in 0.125 * halved[:3]],
    }


figure, panels = plt.subplots(1, 2, figsize=(9, 4), sharex=True, sharey=True, layout="constrained")
for axes, points in zip(panels, (32, 48) if QUICK else (64, 384), strict=True):
    atom = bivar.Simulation(
        basis=CountingGrid(points=points, **ATOM),
        electrons=(2, 2),
        ansatz=bivar.ansatz("oatdccd", orbitals=4),
    )
    driven = atom.replace(
        initial=bivar.Initial(state=atom.run()),
        fields=[bivar.Field(strength="0.1 * sin(0.8 * t)")],
        propagator=bivar.propagator("adaptive", dt=0.01, tolerance=1e-12),
        t_final=END,
        every=END,
    )
    exact = driven.run().density[-1]
    for name, settings in trials(points).items():
        measured = []
        for options in settings:
            calls.clear()
            result = driven.replace(propagator=bivar.propagator(name, **options)).run()
            error = np.abs(result.density[-1] - exact).max()
            measured.append((len(calls), error))
            print(f"{points} points, {name}: {len(calls)} derivatives, error {error:.1e}")
        axes.loglog(*np.transpose(measured), "o-", label=name)
    axes.set(xlabel="derivatives", title=f"{points} points, Δx = {30 / points:.2f}")
    axes.grid(alpha=0.3)
panels[0].set_ylabel("largest error in the density")
panels[0].legend()
figure.savefig("work-precision.png")
