"""Single and double ionisation of 1D helium against intensity. About a minute.

In TDHF the two electrons share one orbital and leave independently, so P₂ = P₁² / 4P₀. MCTDHF lets
the first electron help the second out, and binds the second more tightly once the first has gone.
That bends P₂ into a knee. Four orbitals show the effect; their yields are not converged.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv
INTENSITIES = [1e15] if QUICK else [1e14, 1.8e14, 3e14, 5e14, 9e14, 1.5e15]
grid = bivar.basis(
    "fft-grid",
    box=[-60, 60],
    points=240,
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
            fields=[bivar.Pulse(wavelength="400 nm", intensity=f"{intensity:g} W/cm2", cycles=4)],
            propagator=bivar.propagator("splitting", dt=0.0625),
            t_final=1 if QUICK else 260,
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
axes.set_title("1D helium after four cycles at 400 nm")
axes.legend()
figure.savefig("double-ionisation.png", dpi=80)
