"""Checking a description, preparing its state, and the time loop."""
