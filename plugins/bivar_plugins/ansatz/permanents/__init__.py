"""Bosons: the space of permanents, direct CI in it, and coupled cluster for a condensate."""
