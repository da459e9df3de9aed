"""Hoodbhoy-Negele coupled cluster: amplitudes under H − iD₀, in orbitals whose motion is given."""

from collections.abc import Callable

import attrs

from bivar.plugin import Array, FockDriven, Layout, Motion, Prescribed, hookimpl, options
from bivar_plugins.ansatz.cluster.base import DoublesAnsatz


@attrs.frozen(kw_only=True)
class HNTDCC(DoublesAnsatz):
    """Singles and doubles on orbitals that follow TDHF, or any prescribed motion."""

    name = "hn-tdcc"
    singles = True
    promises = frozenset({"free-motion", "tdhf-limit", "size-consistency"})

    orbital_rate: Callable[[float, Array], Array] | None = options.option(
        options.function, "from Python: (t, orbitals) ↦ their time derivative; default: TDHF", None
    )

    def motion(self, layout: Layout) -> Motion:
        return FockDriven() if self.orbital_rate is None else Prescribed(self.orbital_rate)


@hookimpl
def bivar_ansatz() -> type[HNTDCC]:
    return HNTDCC
