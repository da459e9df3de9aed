"""A hole made at one end of a chain of atoms runs to the other end and back. About 1 min."""

import sys

import matplotlib.pyplot as plt

import bivar

QUICK = "--quick" in sys.argv

wells = " ".join(f"- 2 / sqrt((x - {site})**2 + 1)" for site in (-3.5, 0, 3.5))
neutral = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid", box=[-14, 14], points=56, potential=wells, interaction="1 / sqrt(r**2 + 1)"
    ),
    electrons=(3, 3),
    ansatz=bivar.ansatz("mctdhf", orbitals=4 if QUICK else 6, restricted=True),
)
ground = neutral.run()
ion = neutral.replace(
    initial=bivar.Initial(state=ground, hole="exp(-(x + 3.5)**2)"),
    propagator=bivar.propagator("adaptive", dt=0.02, tolerance=1e-7),
    t_final=1 if QUICK else 120,
    every=0.5,
)
result = ion.run(progress=True)

determinant = neutral.replace(ansatz=bivar.ansatz("tdhf"))
mean_field = ion.replace(ansatz=bivar.ansatz("tdhf"), initial=bivar.Initial(hole=ion.initial.hole))
pairs = {"MCTDHF": (ground, result), "TDHF": (determinant.run(), mean_field.run(progress=True))}

figure, panels = plt.subplots(2, sharex=True, figsize=(7, 5), layout="constrained")
for axes, (name, (before, after)) in zip(panels, pairs.items(), strict=True):
    hole = (before.density[0] - after.density).real.sum(axis=1)
    image = axes.pcolormesh(
        after.time, after.coordinates["x"], hole.T, cmap="RdBu_r", vmin=-0.5, vmax=0.5
    )
    axes.set(title=name, ylabel="x (bohr)", ylim=(-8, 8))
    centre = (before.position[0, 0] - after.position[:, 0]).real
    print(f"{name}: the hole's centre gets from x = {centre[0]:.2f} to {centre.max():.2f}")
panels[-1].set_xlabel("time (a.u.)")
figure.colorbar(image, ax=panels, label="hole density (1/bohr)")
figure.savefig("charge-migration.png")
