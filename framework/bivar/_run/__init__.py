"""Describing, preparing and running a simulation."""
