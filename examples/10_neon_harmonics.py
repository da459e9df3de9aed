"""High harmonics of real neon at 800 nm by TDHF, with the 1s shell frozen. About 6 min."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv

pulse = bivar.Pulse(
    wavelength="800 nm",
    intensity="4e14 W/cm2",
    cycles=5,
    envelope_of="vector_potential",
    polarization=[0, 0, 1],
    gauge="velocity",
)
# The electron swings out to twice its quiver radius of 33 bohr. Complex scaling gives it back from
# beyond the box, where an absorbing potential would need a radius of 115.
neon = bivar.Simulation(
    basis=bivar.basis("spherical", atoms="Ne", radius=64, lmax=4 if QUICK else 40, absorber="auto"),
    ansatz=bivar.ansatz("tdhf", frozen=1),
    fields=[pulse],
    propagator=bivar.propagator("etdrk4", dt=0.125),
    t_final=3 if QUICK else 550,
    every=1 if QUICK else 2,
)
result = neon.run("neon.h5", force=True, progress=True)
spectrum = bivar.spectrum(result, "hhg")
cutoff = spectrum.cutoff / pulse.omega
print(f"Ip + 3.17 Up is at order {cutoff:.1f}; {result.ionisation[-1].real:.1e} electrons absorbed")

figure, (density, light) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
radial = np.log10(np.maximum(result.radial_density.real.sum(axis=1), 1e-9))
image = density.pcolormesh(
    result.time, result.coordinates["radius"], radial.T, vmin=-8, vmax=-2, cmap="magma"
)
figure.colorbar(image, label="log₁₀ radial density")
density.set(xlabel="time (a.u.)", ylabel="r (bohr)", title="Neon at 800 nm and 4 × 10¹⁴ W/cm²")
light.semilogy(spectrum.harmonic_order, spectrum.intensity, linewidth=1)
light.axvline(cutoff, color="C3", linestyle="--", label="Ip + 3.17 Up")
light.set(xlabel="harmonic order", ylabel="|a(ω)|² (a.u.)", xlim=(0, 90), ylim=(1e-10, 10))
light.set_title("Its high harmonics")
light.legend()
figure.savefig("neon-harmonics.png", dpi=90)
