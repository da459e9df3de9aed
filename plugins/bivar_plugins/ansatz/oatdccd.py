"""Orbital-adaptive time-dependent coupled-cluster doubles (Kvaal 2012)."""

import attrs

from bivar.plugin import Layout, Motion, Variational, hookimpl
from bivar_plugins.ansatz.cluster.base import DoublesAnsatz


@attrs.frozen(kw_only=True)
class OATDCCD(DoublesAnsatz):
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

    def motion(self, layout: Layout) -> Motion:
        return Variational.occupied_and_virtual(layout, independent_bra=True)


@hookimpl
def bivar_ansatz() -> type[OATDCCD]:
    return OATDCCD
