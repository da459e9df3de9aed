"""The experiment of Kvaal (2012), with its four result figures. About 15 s."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import PowerNorm

import bivar

QUICK = "--quick" in sys.argv


def well(x):
    return -7 * np.exp(-(x**2) / (2 * 1.5**2))


def packet(x):
    return np.exp(-((x - 10) ** 2) / (4 * 1.25**2) - 1.2j * x)


collision = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid", box=[-15, 15], points=64, potential=well, interaction="1 / sqrt(r**2 + 0.04)"
    ),
    electrons=(2, 2),
    ansatz=bivar.ansatz("oatdccd", orbitals=4),
    initial=bivar.Initial(ansatz="mctdhf", add_electron={"spin": "up", "orbital": packet}),
    propagator=bivar.propagator("splitting", dt=0.005),
    t_final=0.5 if QUICK else 30,
    every=0.1,
)
results = {
    name: collision.replace(ansatz=name.lower()).run(progress=True)
    for name in ("MCTDHF", "OATDCCD")
}
exact, coupled = results.values()
x, time = exact.coordinates["x"], exact.time
print(coupled)

figure, axes = plt.subplots(layout="constrained")
axes.plot(x, exact.density[0].real.sum(axis=0), label="density n(x)")
axes.plot(x, well(x) / 7, "--", label="well V(x) / 7")
axes.set(xlabel="x (bohr)", title="The initial state")
axes.legend()
figure.savefig("collision-initial.png")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, result in results.items():
    left.plot(
        time,
        (result.energy - result.energy[0]).real,
        label=f"{name}, E(0) = {result.energy[0].real:.7f}",
    )
left.set(xlabel="time (a.u.)", title="Energy drift (hartree)")
left.legend()
right.plot(time, coupled.imaginary_density, "C1")
right.set(xlabel="time (a.u.)", title="f(t) = ∫ |Im n| for OATDCCD")
figure.savefig("collision-conservation.png")


def draw_spins(figure, densities, label, **style):
    panels = figure.subplots(1, 2 * len(densities), sharey=True).reshape(-1, 2)
    for pair, (name, density) in zip(panels, densities.items(), strict=True):
        for axes, values, spin in zip(pair, density.swapaxes(0, 1), ("up", "down"), strict=True):
            image = axes.pcolormesh(x, time, values, cmap="magma", **style)
            axes.set(xlabel="x (bohr)", title=f"{name}, spin {spin}")
    panels[0, 0].set_ylabel("time (a.u.)")
    figure.colorbar(image, ax=panels, label=label)


figure = plt.figure(figsize=(11, 3.8), layout="constrained")
densities = {name: np.abs(result.density.real) for name, result in results.items()}
draw_spins(figure, densities, "density", norm=PowerNorm(0.4, 0, 1))
figure.savefig("collision-densities.png")

figure = plt.figure(figsize=(7, 4), layout="constrained")
difference = np.abs(coupled.density.real - exact.density.real)
draw_spins(figure, {"Difference": difference}, "|OATDCCD − MCTDHF|", vmin=0, vmax=difference.max())
figure.savefig("collision-difference.png")
