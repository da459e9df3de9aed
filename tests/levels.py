"""One electron in a few levels, whose spectra are known exactly."""

import attrs
import numpy as np

import bivar
from bivar._files.result import Result, records

ENERGIES, DIPOLES = np.array([0.9, 0.92, 1.3]), np.array([0.5, 0.4, 0.3])
STRENGTHS = 2 * ENERGIES * DIPOLES**2


def levels(**more):
    """The last excited level has a permanent dipole of 1, so a slow field shifts it."""
    r = np.zeros((4, 4))
    r[0, 1:] = r[1:, 0] = DIPOLES
    r[3, 3] = 1
    basis = bivar.basis("matrices", h=np.diag([0, *ENERGIES]), u=np.zeros((4,) * 4), r=[r])
    more.setdefault("propagator", {"name": "adaptive", "dt": 0.1, "tolerance": 1e-9})
    return bivar.Simulation(basis=basis, electrons=(1, 0), ansatz="tdhf", **more)


def as_released(result):
    """The result as format 1 had it: no finer signal, and no notes for spectra."""
    header, checkpoint = records(result)
    watch = {"warnings": checkpoint.watch["warnings"]}
    return Result(dict(result), header, attrs.evolve(checkpoint, watch=watch), result.status)


def area(spectrum, low, high):
    inside = (low < spectrum.frequency) & (spectrum.frequency < high)
    return np.trapezoid(spectrum.intensity[inside], spectrum.frequency[inside])
