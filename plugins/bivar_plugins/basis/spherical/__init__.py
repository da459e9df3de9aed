"""One atom: a radial finite-element DVR times spherical harmonics."""
