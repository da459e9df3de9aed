"""High harmonics of one-dimensional beryllium by TDHF, OATDCCD and MCTDHF. About 1.5 min."""

import sys

import matplotlib.pyplot as plt

import bivar

QUICK = "--quick" in sys.argv

basis = bivar.basis(
    "fft-grid",
    box=[-100, 100],
    points=400,
    potential="-4 / sqrt(x**2 + 1)",
    interaction="1 / sqrt(r**2 + 1)",
    absorber="0.3 * (max(r - 65, 0) / 35)**2",
)
pulse = bivar.Pulse(wavelength="1800 nm", intensity="1e13 W/cm2", cycles=4, envelope="trapezoid")
atom = bivar.Simulation(basis=basis, electrons=(2, 2), ansatz=bivar.ansatz("tdhf", orbitals=4))
driven = atom.replace(
    fields=[pulse],
    propagator=bivar.propagator("adaptive", dt=0.05, tolerance=1e-8),
    t_final=5 if QUICK else 990,
    every=0.5,
    omit=["density"],
)

ionisation_potential = (atom.replace(electrons=(2, 1)).run().energy[0] - atom.run().energy[0]).real
ponderomotive = (pulse.peak / pulse.omega) ** 2 / 4
cutoff = (ionisation_potential + 3.17 * ponderomotive) / pulse.omega
print(f"Ip = {ionisation_potential:.3f}, Up = {ponderomotive:.3f}, cutoff at order {cutoff:.1f}")

figure, axes = plt.subplots(figsize=(9, 4.5), layout="constrained")
for name, style in {"TDHF": "C2-", "OATDCCD": "C0-", "MCTDHF": "k:"}.items():
    result = driven.replace(ansatz=name.lower()).run(progress=True)
    spectrum = bivar.spectrum(result, "hhg")
    shown = spectrum.harmonic_order < 50
    axes.semilogy(
        spectrum.harmonic_order[shown], spectrum.intensity[shown], style, linewidth=1.2, label=name
    )
    print(f"{name}: {result.ionisation[-1].real:.4f} electrons ionised")
axes.axvline(cutoff, color="C3", linestyle="--", label="Ip + 3.17 Up")
axes.set(
    xlabel="harmonic order",
    ylabel="|a(ω)|² (a.u.)",
    xlim=(0, 50),
    ylim=(1e-12, 1),
    title="1D beryllium at 1800 nm",
)
axes.legend()
figure.savefig("high-harmonics.png")
