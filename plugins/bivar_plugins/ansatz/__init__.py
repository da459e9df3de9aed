"""Forms of the wavefunction."""
