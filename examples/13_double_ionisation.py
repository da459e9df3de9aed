"""Single and double ionisation of 1D helium against intensity. About two minutes.

In TDHF the two electrons share one orbital and leave independently, so P₂ = P₁² / 4P₀. MCTDHF lets
the first electron return and knock out the second, which raises P₂ by orders of magnitude in weak
pulses. The yields of four orbitals show that effect, but are not converged.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv
INTENSITIES = [1e15] if QUICK else [2e14, 3e14, 5e14, 9e14, 1.5e15]
grid = bivar.basis(
    "fft-grid",
    box=[-80, 80],
    points=320,
    potential="-2 / sqrt(x**2 + 1)",
    interaction="1 / sqrt(r**2 + 1)",
    absorber="auto",
)

figure, axes = plt.subplots(figsize=(6.4, 4.4), layout="constrained")
for name, style in [("tdhf", "s--"), ("mctdhf", "o-")]:
    helium = bivar.Simulation(
        basis=grid, electrons=(1, 1), ansatz=bivar.ansatz(name, orbitals=2 if QUICK else 4)
    )
    ground, yields = helium.run(), []
    for intensity in INTENSITIES:
        result = helium.replace(
            initial=bivar.Initial(state=ground),
            fields=[bivar.Pulse(wavelength="780 nm", intensity=f"{intensity:g} W/cm2", cycles=3)],
            propagator=bivar.propagator("splitting", dt=0.0625),
            t_final=1 if QUICK else 340,
            every=1 if QUICK else 20,
            ionisation_radius=20,
            observables=["charge_probabilities"],
            omit=["position", "velocity", "acceleration"],
        ).run()
        yields.append(result.charge_probabilities[-1].real)
        print(f"{name} at {intensity:.1e} W/cm²: P₀, P₁, P₂ = {yields[-1]}")
    for charge, label in [(1, "single"), (2, "double")]:
        probabilities = np.abs(yields)[:, charge]
        axes.loglog(INTENSITIES, probabilities, f"C{charge - 1}{style}", label=f"{label}, {name}")
axes.set(xlabel="intensity (W/cm²)", ylabel="probability, beyond 20 bohr or absorbed")
axes.set_title("1D helium after three cycles at 780 nm")
axes.legend()
figure.savefig("double-ionisation.png", dpi=80)
