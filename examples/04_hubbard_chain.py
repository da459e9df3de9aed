"""Any basis from its integrals: a half-filled Hubbard chain in a pulse. About 10 s."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv
SITES, REPULSION = 6, 2.0

sites = np.arange(SITES)
u = np.zeros((SITES,) * 4)
u[sites, sites, sites, sites] = REPULSION
hopping = -np.eye(SITES, k=1) - np.eye(SITES, k=-1)

chain = bivar.Simulation(
    basis=bivar.basis("matrices", h=hopping, u=u, r=np.diag(sites - sites.mean())),
    electrons=(3, 3),
    ansatz="mctdhf",  # The orbitals fill the basis, so this is exact.
    fields=[bivar.Pulse(frequency=1.0, amplitude=0.2, cycles=2)],
    propagator=bivar.propagator("adaptive", dt=0.05),
    t_final=0.4 if QUICK else 25,
    every=0.2,
    extra={"first_site": lambda now: now.expectation(np.diag(sites == 0).astype(float))},
)

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for name, style in {"mctdhf": "k-", "oatdccd": "C0--", "tdccsd": "C1:", "tdhf": "C2-."}.items():
    result = chain.replace(ansatz=name).run()
    axes.plot(result.time, result.first_site.real, style, label=name)
    print(f"{name:<8} ground state {result.energy[0].real:.6f}")
axes.set(xlabel="time (1 / hopping)", title="Electrons on the first site")
axes.legend()
figure.savefig("hubbard-chain.png")
