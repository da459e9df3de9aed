"""Twelve electrons in a wire that is suddenly squeezed: too many for MCTDHF. About 1 min."""

import sys

import bivar

QUICK = "--quick" in sys.argv

wire = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid",
        box=[-18, 18],
        points=96,
        potential="0.125 * x**2",
        interaction="1 / sqrt(r**2 + 1)",
    ),
    electrons=(6, 6),
    ansatz=bivar.ansatz("oatdccd", orbitals=8 if QUICK else 18),
    fields=[bivar.Potential(potential="0.03 * x**2 + 0.1 * x")],
    propagator=bivar.propagator("adaptive", dt=0.02, tolerance=1e-7),
    t_final=0.2 if QUICK else 15,
    every=0.1,
)
try:
    print(wire.replace(ansatz=bivar.ansatz("mctdhf", orbitals=18)).estimate())
except bivar.InputError as refusal:
    print(refusal)

print(wire.estimate())
results = [wire.replace(ansatz=name).run(progress=True) for name in ("oatdccd", "tdhf")]
print(f"Correlation energy: {(results[0].energy[0] - results[1].energy[0]).real:.4f} hartree")
bivar.plot(*results).savefig("twelve-electrons.png")
