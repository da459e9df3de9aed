"""Time-dependent coupled-cluster singles and doubles on fixed orbitals."""

import attrs

from bivar.plugin import Fixed, Layout, Motion, hookimpl
from bivar_plugins.ansatz.cluster.base import DoublesAnsatz


@attrs.frozen(kw_only=True)
class TDCCSD(DoublesAnsatz):
    """Coupled-cluster singles and doubles on fixed orbitals."""

    name = "tdccsd"
    singles = True
    promises = frozenset({"energy", "exact-pair", "size-consistency"})

    def motion(self, layout: Layout) -> Motion:
        return Fixed()


@hookimpl
def bivar_ansatz() -> type[TDCCSD]:
    return TDCCSD
