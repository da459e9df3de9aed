"""Argon with a frozen neon core: OATDCCD in 13 active orbitals beside TDHF. About 20 min."""

import sys

import matplotlib.pyplot as plt

import bivar

QUICK = "--quick" in sys.argv

pulse = bivar.Pulse(
    wavelength="800 nm",
    intensity="1e14 W/cm2",
    cycles=3,
    envelope_of="vector_potential",
    polarization=[0, 0, 1],
    gauge="velocity",
)
shells = "1s 2s 2p 3s 3p 4s" if QUICK else "1s 2s 2p 3s 3p 3d 4s 4p"
size = {"radius": 12, "lmax": 1, "order": 7} if QUICK else {"radius": 60, "lmax": 20, "order": 10}
argon = bivar.Simulation(
    basis=bivar.basis(
        "spherical", atoms="Ar", shells=shells, multipoles=10, absorber="auto", **size
    ),
    ansatz=bivar.ansatz("oatdccd", frozen=5),
    fields=[pulse],
    propagator=bivar.propagator("etdrk4", dt=0.125),
    t_final=2 if QUICK else 330,
    every=2,
)

figure, (dipole, lost, light) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for name in ("tdhf", "oatdccd"):
    result = argon.replace(ansatz=name, ionisation_radius=10).run(
        f"argon-{name}.h5", force=True, progress=True
    )
    spectrum = bivar.spectrum(result, "hhg")
    dipole.plot(result.time, result.position[:, 2].real, label=name.upper())
    lost.plot(result.time, result.ionisation.real)
    light.semilogy(spectrum.harmonic_order, spectrum.intensity, linewidth=1)
    print(f"{name}: E = {result.energy[0].real:.6f}, {result.ionisation[-1].real:.2e} ionised")
dipole.set(xlabel="time (a.u.)", title="⟨Σ z⟩ (bohr)")
dipole.legend()
lost.set(xlabel="time (a.u.)", title="Electrons beyond 10 bohr, or absorbed")
light.set(xlabel="harmonic order", title="|a(ω)|² (a.u.)", xlim=(0, 40), ylim=(1e-9, 10))
figure.savefig("argon.png", dpi=90)
