"""Time-dependent coupled-cluster doubles on fixed orbitals."""

import attrs

from bivar.plugin import Fixed, Layout, Motion, hookimpl
from bivar_plugins.ansatz.cluster.base import DoublesAnsatz


@attrs.frozen(kw_only=True)
class TDCCD(DoublesAnsatz):
    """Coupled-cluster doubles on fixed orbitals. Without singles it barely responds to a field."""

    name = "tdccd"
    singles = False
    promises = frozenset({"energy", "size-consistency"})

    def motion(self, layout: Layout) -> Motion:
        return Fixed()


@hookimpl
def bivar_ansatz() -> type[TDCCD]:
    return TDCCD
