"""TDHF, OATDCCD and OATDCCDT converge on MCTDHF for eight driven electrons. About 20 s."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv

# The well is not harmonic, or every method would give the same, exact dipole.
well = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid",
        box=[-10, 10],
        points=24 if QUICK else 48,
        potential="-9 * exp(-x**2 / 30)",
        interaction="1 / sqrt(r**2 + 1)",
    ),
    electrons=(2, 2) if QUICK else (4, 4),
    ansatz=bivar.ansatz("mctdhf", orbitals=3 if QUICK else 7),
    fields=[bivar.Field(vector_potential="0.2 * sin(pi * t / 12)**2 * sin(0.8 * t)", until=12)],
    propagator=bivar.propagator("adaptive", dt=0.02, tolerance=1e-8),
    t_final=0.4 if QUICK else 16,
    every=0.2,
)
exact = well.run()
dx = np.diff(exact.coordinates["x"])[0]

figure, (position, energy, density) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
position.plot(exact.time, exact.position.real, "k", linewidth=5, alpha=0.25, label="MCTDHF")
print("Largest difference from MCTDHF in the energy, the dipole and the density")
for name in ("tdhf", "oatdccd", "oatdccdt"):
    result = well.replace(ansatz=name).run()
    energy_error = np.abs(result.energy - exact.energy)
    dipole_error = np.abs(result.position - exact.position)
    density_error = np.abs(result.density - exact.density).sum(axis=(1, 2)) * dx
    position.plot(result.time, result.position.real, label=name.upper())
    energy.semilogy(result.time, energy_error)
    density.semilogy(result.time, density_error)
    errors = (f"{error.max():.1e}" for error in (energy_error, dipole_error, density_error))
    print(f"{name.upper():<9}", *errors)
position.set(xlabel="time (a.u.)", title="⟨Σ x⟩ (bohr)")
energy.set(xlabel="time (a.u.)", title="|E − E(MCTDHF)| (hartree)")
density.set(xlabel="time (a.u.)", title="∫ |n − n(MCTDHF)|")
position.legend()
figure.savefig("hierarchy.png", dpi=90)
