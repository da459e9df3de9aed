"""Above-threshold ionisation of hydrogen at 400 nm, with its map of momenta. About 30 s.

The fastest electrons fly over 500 bohr during this run. The surface flux counts them at 40 bohr, so
the box can end at 70. The peaks lie a photon apart, at nω − Ip − Up.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import bivar

QUICK = "--quick" in sys.argv
PHOTON, AMPLITUDE, EV = 0.1139, 0.0338, 27.2114  # 400 nm and 4e13 W/cm²

pulse = bivar.Pulse(
    wavelength="400 nm",
    intensity="4e13 W/cm2",
    cycles=1 if QUICK else 8,
    polarization=[0, 0, 1],
    gauge="velocity",
)
result = bivar.Simulation(
    basis=bivar.basis("spherical", atoms="H", radius=70, lmax=2 if QUICK else 10, absorber="auto"),
    ansatz="tdhf",
    fields=[pulse],
    propagator=bivar.propagator("etdrk4", dt=0.2),
    t_final=2 if QUICK else 760,
    every=2 if QUICK else 20,
    photoelectrons={"radius": 40, "energy": 0.7, "angles": 45},
).run(progress=True)

spectrum = bivar.spectrum(result, "photoelectron")
emitted = np.trapezoid(spectrum.intensity, spectrum.frequency)
crossed = result.photoelectrons[-1].real
print(f"In the spectrum: {emitted:.5f} electrons; beyond 40 bohr: {crossed:.5f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
left.semilogy(spectrum.energy_ev, spectrum.intensity, linewidth=1)
for photons in range(5, 11):
    peak = photons * PHOTON - 0.5 - (AMPLITUDE / PHOTON) ** 2 / 4
    left.axvline(peak * EV, color="C7", linestyle=":", linewidth=1)
left.set(xlabel="electron energy (eV)", ylabel="dP/dE per hartree", xlim=(0, 0.7 * EV))
left.set_title("Dotted: nω − Ip − Up at the peak intensity")

momenta = spectrum.by_angle
k, angle = np.sqrt(2 * momenta.frequency), np.append(momenta.coordinate, momenta.coordinate[0])
density = np.vstack([momenta.intensity, momenta.intensity[:1]]).clip(1e-300)
shown = right.pcolormesh(
    np.outer(np.cos(angle), k),
    np.outer(np.sin(angle), k),
    density,
    shading="gouraud",
    norm=LogNorm(density.max() / 1e5, density.max()),
    cmap="inferno",
)
right.set(aspect="equal", facecolor="black", title="Momenta in a plane through the field")
right.set(xlabel="momentum along the field (a.u.)", ylabel="momentum across it (a.u.)")
figure.colorbar(shown, label="d³P/dk³")
figure.savefig("above-threshold.png", dpi=80)
