"""Snapshots, observables and monitors."""
