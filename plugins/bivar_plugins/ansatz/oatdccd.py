"""Orbital-adaptive time-dependent coupled-cluster doubles (Kvaal 2012)."""

import attrs

from bivar.plugin import Ansatz, hookimpl
from bivar_plugins.ansatz.cluster.base import DoublesAnsatz
from bivar_plugins.ansatz.cluster.family import OrbitalAdaptive
from bivar_plugins.ansatz.permanents.cluster import CondensateDoubles


@attrs.frozen(kw_only=True)
class OATDCCD(OrbitalAdaptive, DoublesAnsatz):
    """Coupled-cluster doubles on variational, biorthogonal orbitals."""

    name = "oatdccd"
    singles = False
    promises = frozenset(
        {
            "energy",
            "ehrenfest",
            "free-motion",
            "tdhf-limit",
            "two-electrons",
            "two-virtuals",
            "size-consistency",
        }
    )

    @classmethod
    def counterpart(cls) -> type[Ansatz]:
        return BosonicOATDCCD


@attrs.frozen(kw_only=True)
class BosonicOATDCCD(CondensateDoubles):
    """Coupled-cluster doubles for a condensate, on variational, biorthogonal orbitals."""

    @classmethod
    def counterpart(cls) -> type[Ansatz]:
        return OATDCCD


@hookimpl
def bivar_ansatz() -> type[OATDCCD]:
    return OATDCCD
