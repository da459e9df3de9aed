"""Figures and spectra from results."""
