"""The ionisation yield of 1D helium against intensity, on all cores. About 30 s.

Run it again after stopping it, and only the missing points are computed. For a cluster, pass a
Dask client to `bivar.sweep`.
"""

import sys

import matplotlib.pyplot as plt

import bivar

QUICK = "--quick" in sys.argv
INTENSITIES = [2e14, 4e14] if QUICK else [1e14, 1.5e14, 2.2e14, 3.3e14, 5e14, 7.5e14, 1.1e15]
ANSATZES = ["tdhf", "oatdccd"]

helium = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid",
        box=[-50, 50],
        points=200,
        potential="-2 / sqrt(x**2 + 1)",
        interaction="1 / sqrt(r**2 + 1)",
        absorber="0.5 * (max(r - 30, 0) / 20)**2",
    ),
    electrons=(1, 1),
    ansatz=bivar.ansatz("oatdccd", orbitals=3),
    fields=[bivar.Pulse(wavelength="400 nm", intensity="1e14 W/cm2", cycles=3)],
    propagator=bivar.propagator("adaptive", dt=0.05, tolerance=1e-8),
    t_final=10 if QUICK else 220,
    every=10,
    ionisation_radius=15,
)
vary = {"ansatz.name": ANSATZES, "field.intensity": [f"{value:g} W/cm2" for value in INTENSITIES]}
rows = bivar.sweep(helium, vary, "ionisation-scan")

figure, axes = plt.subplots(layout="constrained")
for name in ANSATZES:
    axes.loglog(
        INTENSITIES,
        [row["ionisation"] for row in rows if row["ansatz.name"] == name],
        "o-",
        label=name,
    )
axes.set(xlabel="intensity (W/cm²)", ylabel="electrons ionised", title="1D helium at 400 nm")
axes.legend()
figure.savefig("ionisation-scan.png")
