"""Which diagnostic tracks the error of OATDCCD? Prints the tables of docs/accuracy.md.

    python tests/benchmarks/cluster_error.py [FIRST LAST]

All the runs together take about 3 min.
"""

import sys

import numpy as np
from scipy.stats import spearmanr

import bivar
from bivar._observe.breakdown import non_hermiticity
from bivar._observe.snapshot import density_by_set

LITHIUM, BORON, CARBON = (3, (2, 1), (4, 3)), (5, (3, 2), (5, 4)), (6, (3, 3), 5)
BERYLLIUM, WIDER_BERYLLIUM = (4, (2, 2), 4), (4, (2, 2), 6)
SHORT, LONG = (2, 30, 96), (3, 100, 400)  # Cycles, half the box, and points.
PULSES = [(400, 5e13), (400, 2e14), (400, 8e14), (800, 1e14)]
RUNS = [
    *((a, pulse, SHORT) for a in (LITHIUM, BERYLLIUM, WIDER_BERYLLIUM, CARBON) for pulse in PULSES),
    *((BORON, pulse, SHORT) for pulse in PULSES[:3]),  # The last stalls, past an amplitude of 20.
    *((a, (400, 4e14), SHORT) for a in (BERYLLIUM, CARBON)),
    *((a, (800, 2e14), LONG) for a in (BERYLLIUM, CARBON)),
]


def smallest_gap(now):
    values = [
        (np.linalg.eigvals(gamma[:n, :n]), np.linalg.eigvals(gamma[n:, n:]))
        for gamma, n in zip(now.one_body_density, now.state.layout.electrons, strict=True)
    ]
    return min(np.abs(occupied[:, None] - virtual).min() for occupied, virtual in values)


DIAGNOSTICS = {
    "occupation": lambda now: non_hermiticity(now.state.orbitals, density_by_set(now)),
    "inverse_gap": lambda now: 1 / smallest_gap(now),
    "amplitude": lambda now: np.abs(now.state.amplitudes).max(),
    "lost_weight": lambda now: 1 - now.ansatz.reference_weight(now.state).real,
    "imaginary_position": lambda now: abs(now.position[0].imag),
    "imaginary_energy": lambda now: abs(now.energy.imag),
}


def measured(atom, pulse, extent):
    """The errors against MCTDHF and the diagnostics, each as its largest value in time."""
    (charge, electrons, orbitals), (nm, intensity), (cycles, box, points) = atom, pulse, extent
    run = bivar.Simulation(
        basis=bivar.basis(
            "fft-grid",
            box=[-box, box],
            points=points,
            potential=f"-{charge} / sqrt(x**2 + 1)",
            interaction="1 / sqrt(r**2 + 1)",
            absorber=f"0.5 * (max(r - {0.7 * box}, 0) / {0.3 * box})**2",
        ),
        electrons=electrons,
        ansatz=bivar.ansatz("mctdhf", orbitals=orbitals),
        fields=[bivar.Pulse(wavelength=f"{nm} nm", intensity=f"{intensity} W/cm2", cycles=cycles)],
        propagator=bivar.propagator("adaptive", dt=0.05, tolerance=1e-6),
        t_final=round(cycles * nm * 0.1379),
        every=1,
    )
    exact, found = run.run(), run.replace(ansatz="oatdccd", extra=DIAGNOSTICS).run()
    misplaced = np.abs((found.density - exact.density).real).sum(axis=(1, 2)) * 2 * box / points
    position = np.abs((found.position - exact.position).real).max() / np.abs(exact.position).max()
    errors = {"density_error": misplaced.max(), "position_error": position}
    return errors | {name: found[name].real.max() for name in [*DIAGNOSTICS, "imaginary_density"]}


if __name__ == "__main__":
    rows = []
    for run in RUNS[slice(*map(int, sys.argv[1:] or [len(RUNS)]))]:
        rows.append(measured(*run))
        print(*run, ", ".join(f"{name} {value:.2g}" for name, value in rows[-1].items()))
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    errors = [columns.pop(name) for name in ("density_error", "position_error")]
    for name, values in columns.items():
        print(f"{name:<20}", *(f"{spearmanr(values, error)[0]:.2f}" for error in errors))
