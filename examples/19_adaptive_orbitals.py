"""Six adaptive orbitals follow LiH through a pulse where fixed ones fail. Needs PySCF. 2 min."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv

geometry = {"atoms": "Li 0 0 0; H 0 0 3.08", "unit": "bohr", "set": "6-31g" if QUICK else "cc-pvtz"}
whole = bivar.basis("gaussian", **geometry)
factored = bivar.basis("gaussian", **geometry, cholesky=1e-6)

# With its 1s pair frozen, LiH has two active electrons, so TDCCSD in every orbital is exact.
molecule = bivar.Simulation(
    basis=whole,
    ansatz=bivar.ansatz("tdccsd", frozen=1),
    fields=[
        bivar.Field(
            vector_potential="0.2 * sin(pi * t / 40)**2 * sin(0.15 * t)",
            until=40,
            polarization=[0, 0, 1],
        )
    ],
    propagator=bivar.propagator("rk4", dt=0.125),
    t_final=0.5 if QUICK else 60,
    every=0.25,
)
exact = molecule.run()

figure, (dipole, error) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
reference = exact.position[:, 2].real
dipole.plot(exact.time, reference, "k", linewidth=5, alpha=0.25, label=f"all {whole.size} orbitals")
print("Largest error in ⟨Σ z⟩, in bohr")
trials = [
    ("fixed", "tdccsd", 6),
    ("fixed", "tdccsd", 9 if QUICK else 18),
    ("adaptive", "oatdccd", 6),
]
for kind, name, orbitals in trials:
    ansatz = bivar.ansatz(name, orbitals=orbitals, frozen=1)
    position = molecule.replace(basis=factored, ansatz=ansatz).run().position[:, 2].real
    label = f"{orbitals} {kind} ({name.upper()})"
    dipole.plot(exact.time, position, label=label)
    error.semilogy(exact.time, np.abs(position - reference))
    print(f"{label:<22} {np.abs(position - reference).max():.3f}")
dipole.set(xlabel="time (a.u.)", title="⟨Σ z⟩ of LiH (bohr)")
error.set(xlabel="time (a.u.)", title="Its error (bohr)", ylim=(1e-4, None))
figure.legend(loc="outside lower center", ncols=4, frameon=False)
figure.savefig("adaptive-orbitals.png", dpi=80)
