"""Error against time for each propagator, on a coarse and on a fine grid. About 2 min."""

import sys
import time

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv
STEPS = [0.02] if QUICK else [0.08, 0.04, 0.02, 0.01, 0.005, 0.0025, 0.00125]
TOLERANCES = [1e-6] if QUICK else [1e-4, 1e-6, 1e-8, 1e-10]
trials = {name: [{"dt": dt} for dt in STEPS] for name in ("rk4", "splitting", "gauss")}
trials["cmf"] = [{"dt": dt} for dt in STEPS[:4]]
trials["adaptive"] = [{"dt": 0.01, "tolerance": tolerance} for tolerance in TOLERANCES]

figure, panels = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")
for axes, points in zip(panels, (64, 256), strict=True):
    atom = bivar.Simulation(
        basis=bivar.basis(
            "fft-grid",
            box=[-15, 15],
            points=points,
            potential="-4 / sqrt(x**2 + 1)",
            interaction="1 / sqrt(r**2 + 1)",
        ),
        electrons=(2, 2),
        ansatz=bivar.ansatz("oatdccd", orbitals=4),
    )
    end = 0.08 if QUICK else 8
    driven = atom.replace(
        initial=bivar.Initial(state=atom.run()),
        fields=[bivar.Field(strength="0.1 * sin(0.8 * t)")],
        propagator=bivar.propagator("adaptive", dt=0.01, tolerance=1e-13),
        t_final=end,
        every=end,
    )
    exact = driven.run().density[-1]
    for name, settings in trials.items():
        measured = []
        for options in settings:
            began = time.perf_counter()
            try:
                result = driven.replace(propagator=bivar.propagator(name, **options)).run()
            except bivar.CalculationError:
                continue  # The step is beyond this propagator's stability.
            seconds, error = time.perf_counter() - began, np.abs(result.density[-1] - exact).max()
            measured.append((seconds, error))
            print(f"{points} points, {name} {options}: {seconds:.2f} s, error {error:.1e}")
        axes.loglog(*np.reshape(measured, (-1, 2)).T, "o-", label=name)
    axes.set(xlabel="wall time (s)", title=f"{points} points, Δx = {30 / points:.2f}")
panels[0].set_ylabel("largest error in the density")
panels[0].legend()
figure.savefig("work-precision.png")
