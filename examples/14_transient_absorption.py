"""Attosecond transient absorption of a one-dimensional atom in an infrared pulse. About 2 min."""

import sys

import numpy as np

import bivar

QUICK = "--quick" in sys.argv

atom = bivar.Simulation(
    basis=bivar.basis(
        "fft-grid",
        box=[-64, 64],
        points=160,
        potential="-1 / sqrt(x**2 + 1)",
        interaction=0,
        absorber="0.1 * (max(r - 40, 0) / 24)**2",
    ),
    electrons=(1, 0),
    ansatz="tdhf",
    propagator=bivar.propagator("etdrk4", dt=0.4),
    t_final=150 if QUICK else 1500,
    omit=["density", "velocity", "acceleration"],
)
light = {"envelope_of": "vector_potential"}
pump = bivar.Pulse(wavelength="800 nm", intensity="2e12 W/cm2", cycles=5, delay=150, **light)


def probed(delay):
    probe = bivar.Pulse(frequency="14 eV", intensity="1e9 W/cm2", cycles=2, delay=delay, **light)
    return atom.replace(fields=[pump, probe]).run()


# In an input file this is a sweep over field.1.delay. The pump's own light is subtracted.
starts = np.linspace(0, 20, 2) if QUICK else np.linspace(0, 750, 31)
found = bivar.delay_map(
    [probed(delay) for delay in starts], probe=1, reference=atom.replace(fields=[pump]).run()
)
strongest = found.energy_ev[found.intensity[-1].argmax()]
print(f"After the pump, the strongest line is at {strongest:.2f} eV")

figure = found.plot()
figure.axes[0].set(ylim=(8, 19), title="1D hydrogen, probed around five cycles at 800 nm")
figure.savefig("transient-absorption.png", dpi=90)
