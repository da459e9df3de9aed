"""The absorption spectrum of LiH from two kicks. Needs PySCF. About 3 min."""

import sys

import matplotlib.pyplot as plt

import bivar

QUICK = "--quick" in sys.argv

molecule = bivar.Simulation(
    basis=bivar.basis("gaussian", atoms="Li 0 0 0; H 0 0 3.08", unit="bohr", set="cc-pvdz"),
    ansatz=bivar.ansatz("oatdccd", frozen=1),
    propagator=bivar.propagator("adaptive", dt=0.1, tolerance=1e-8),
    t_final=8 if QUICK else 600,
    every=1,
)

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for label, kick in {"along the bond": [0, 0, 1e-3], "across the bond": [1e-3, 0, 0]}.items():
    result = molecule.replace(initial=bivar.Initial(kick=kick)).run(progress=True)
    spectrum = bivar.spectrum(result, "absorption")
    axes.plot(spectrum.energy_ev, spectrum.intensity, label=label)
    print(
        f"The strongest line {label} is at {spectrum.energy_ev[spectrum.intensity.argmax()]:.2f} eV"
    )
axes.set(xlim=(0, 18), xlabel="photon energy (eV)", ylabel="oscillator strength per hartree")
axes.set_title("LiH, OATDCCD / cc-pVDZ")
axes.legend()
figure.savefig("lih-absorption.png")
