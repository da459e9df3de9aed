"""Saying in words what a result's `ionisation` counts."""

from collections.abc import Mapping
from typing import Any


def ionisation_meaning(tables: Mapping[str, Any]) -> str:
    """What follows the number, given the result's input."""
    noun = "particles" if "bosons" in tables["system"] else "electrons"
    if (radius := tables["run"].get("ionisation_radius")) is None:
        return f"{noun} absorbed (this depends on the box; see run.ionisation_radius)"
    basis = tables["basis"].get("spatial", tables["basis"])
    return f"{noun} beyond {radius:g} bohr" + (" or absorbed" if "absorber" in basis else "")
