"""TDHF, HN-TDCC, OATDCCD and rank 3 against MCTDHF on the collision. About 15 s."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv

collision = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid",
        box=[-15, 15],
        points=64,
        potential="-7 * exp(-x**2 / 4.5)",
        interaction="1 / sqrt(r**2 + 0.04)",
    ),
    electrons=(2, 2),
    ansatz=bivar.ansatz("mctdhf", orbitals=4),
    initial=bivar.Initial(
        ansatz="mctdhf",
        add_electron={"spin": "up", "orbital": "exp(-(x - 10)**2 / 6.25 - 1.2j * x)"},
    ),
    propagator=bivar.propagator("adaptive", dt=0.01, tolerance=1e-8),
    t_final=0.5 if QUICK else 20,
    every=0.25,
)
exact = collision.run()
dx = np.diff(exact.coordinates["x"])[0]
methods = {
    "TDHF": "tdhf",
    "HN-TDCC": "hn-tdcc",
    "OATDCCD": "oatdccd",
    "OATDCC, rank 3": bivar.ansatz("oatdcc", rank=3, orbitals=4),
}

figure, (position, energy, error) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
position.plot(exact.time, exact.position.real, "k", linewidth=5, alpha=0.25, label="MCTDHF")
for label, ansatz in methods.items():
    result = collision.replace(ansatz=ansatz).run()
    distance = np.abs(result.density - exact.density).sum(axis=(1, 2)) * dx
    position.plot(result.time, result.position.real, label=label)
    energy.plot(result.time, result.energy.real)
    error.semilogy(result.time, distance)
    print(f"{label:<15} ∫|n − n(MCTDHF)| = {distance[-1]:.1e} at t = {result.time[-1]:g}")
position.set(xlabel="time (a.u.)", title="⟨Σ x⟩ (bohr)")
energy.set(xlabel="time (a.u.)", title="Energy (hartree)")
error.set(xlabel="time (a.u.)", title="∫ |n − n(MCTDHF)|")
position.legend()
figure.savefig("methods.png")
