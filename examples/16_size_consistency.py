"""Molecules too far apart to interact: OATDCCD treats each as if alone, and truncated CI does not.

That failure is the paper's reason for coupled cluster. About 30 s.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import bivar

QUICK = "--quick" in sys.argv
METHODS = {"oatdccd": "OATDCCD", "rasscf": "RASSCF, singles and doubles"}


def dimers(count, ansatz):
    """Hubbard dimers with two electrons each. Both methods are exact for one."""
    sites, each = np.arange(2 * count), np.eye(count)
    u = np.zeros((2 * count,) * 4)
    u[sites, sites, sites, sites] = 2.0
    hopping, position = np.kron(each, [[0, -1], [-1, 0]]), np.kron(each, np.diag([-1, 1]))
    return bivar.Simulation(
        basis=bivar.basis("matrices", h=hopping, u=u, r=position),
        electrons=(count, count),
        ansatz=ansatz,
    )


def kicked(simulation):
    return simulation.replace(
        initial=bivar.Initial(kick=0.1),
        propagator=bivar.propagator("adaptive", dt=0.05, tolerance=1e-7),
        t_final=0.2 if QUICK else 10,
        every=0.1,
    ).run(progress=True)


counts, moving = ([1, 2], 2) if QUICK else ([1, 2, 3, 4, 5, 6], 3)
exact, uncorrelated = (dimers(1, name).run().energy[0].real for name in ("mctdhf", "tdhf"))
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
alone = kicked(dimers(1, "mctdhf"))
right.plot(alone.time, alone.position[:, 0].real, color="0.8", linewidth=5, label="one, exact")
for name, label in METHODS.items():
    energies = np.array([dimers(count, name).run().energy[0].real / count for count in counts])
    shares = 100 * (energies - uncorrelated) / (exact - uncorrelated)
    left.plot(counts, shares, "o-", label=label)
    print(f"{label}: {shares[-1]:.1f}% of the correlation energy of {counts[-1]} dimers")
    result = kicked(dimers(moving, name))
    right.plot(result.time, result.position[:, 0].real / moving)
left.set(xlabel="dimers", ylabel="correlation energy found (%)", xticks=counts)
right.set(xlabel="time (a.u.)", ylabel=f"⟨Σ x⟩ of each of {moving} dimers, after a kick")
left.legend()
right.legend(loc="lower right")
figure.savefig("size-consistency.png")
