"""Coupled cluster through doubles, at polynomial cost."""
