"""Time-dependent coupled-cluster singles, doubles and triples on fixed orbitals."""

import attrs

from bivar.plugin import Fixed, Layout, Motion, hookimpl
from bivar_plugins.ansatz.cluster.base import DoublesAnsatz


@attrs.frozen(kw_only=True)
class TDCCSDT(DoublesAnsatz):
    """Coupled-cluster singles, doubles and triples on fixed orbitals, at O(o³v⁵) cost."""

    name = "tdccsdt"
    singles = True
    triples = True
    promises = frozenset({"energy", "exact-pair", "exact-triple", "size-consistency"})

    def motion(self, layout: Layout) -> Motion:
        return Fixed()


@hookimpl
def bivar_ansatz() -> type[TDCCSDT]:
    return TDCCSDT
