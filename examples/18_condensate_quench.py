"""Trapped bosons after their interaction is suddenly tripled. About a minute.

Gross-Pitaevskii has the width of the cloud nearly right, but no depletion, and a variance of the
centre of mass that is wrong for any number of bosons: in a harmonic trap it is exactly ½ at all
times. OATDCCD follows MCTDHB for 50 bosons, and goes on to 100,000 at the same cost.
"""

import math
import sys

import matplotlib.pyplot as plt

import bivar

QUICK = "--quick" in sys.argv
FEW, MANY = (10 if QUICK else 50), 100_000
METHODS = {
    FEW: [("mctdhb", 1), ("mctdhb", 3 if QUICK else 4), ("oatdccd", 3 if QUICK else 4)],
    MANY: [("mctdhb", 1), ("oatdccd", 2 if QUICK else 8)],
}


def quench(bosons, name, orbitals):
    return bivar.Simulation(
        basis=bivar.basis(
            "fft-grid", box=[-9, 9], points=48, potential="x**2 / 2", contact=1 / (bosons - 1)
        ),
        bosons=bosons,
        ansatz=bivar.ansatz(name, orbitals=orbitals),
        fields=bivar.InteractionScale(interaction_scale=3),
        propagator=bivar.propagator("adaptive", dt=0.01, tolerance=1e-8),
        t_final=0.1 if QUICK else 10,
        every=0.1,
        extra={"width": f"x**2 / {bosons}"},
    ).run(progress=True)


figure, rows = plt.subplots(2, 3, figsize=(12.5, 5.5), sharex=True, layout="constrained")
for (bosons, methods), panels in zip(METHODS.items(), rows, strict=True):
    for name, orbitals in methods:
        result = quench(bosons, name, orbitals)
        label = "Gross-Pitaevskii" if orbitals == 1 else f"{name.upper()}, {orbitals} orbitals"
        style = "C7" if orbitals == 1 else {"mctdhb": "C0", "oatdccd": "C1--"}[name]
        curves = result.width, bosons * result.depletion, result.position_variance[:, 0]
        for axes, curve in zip(panels, curves, strict=True):
            axes.plot(result.time, curve.real, style, label=label)
        print(f"{bosons} bosons, {label}: {curves[1][-1].real:.4f} outside the condensate")
    panels[2].axhline(0.5, color="k", linestyle=":", label="exact")
    panels[0].set_ylabel(f"{bosons:,} bosons")
    panels[2].legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
titles = "⟨x²⟩ per boson", "Bosons outside the condensate", "Variance of Σx, over N"
for top, bottom, title in zip(*rows, titles, strict=True):
    top.set_title(title)
    bottom.set_xlabel("Time (a.u.)")
orbitals = METHODS[MANY][-1][1]
print(f"MCTDHB would need {math.comb(MANY + orbitals - 1, MANY):.0e} permanents for the last run")
figure.savefig("condensate-quench.png", dpi=80)
