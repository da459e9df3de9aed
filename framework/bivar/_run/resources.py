"""How much memory a job needs, and how much there is."""

import contextlib
from pathlib import Path

import psutil

from bivar._base import options
from bivar._base.errors import InputError
from bivar._model import registry
from bivar._model.ansatz import Ansatz
from bivar._model.basis import Basis
from bivar._model.layout import Layout

_INTERPRETER = 200e6
_STATE_COPIES = 24  # The stages of a step, or the history of a ground-state search.
_THREADS_PAY_ABOVE = 30e6


def bytes_text(count: float) -> str:
    for unit, size in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e6:.0f} MB"


def working_memory(ansatz: Ansatz, basis: Basis, layout: Layout) -> float:
    """The bytes that one evaluation of the equations of motion works in."""
    return ansatz.memory(layout) + basis.memory(layout)


def memory_needed(ansatz: Ansatz, basis: Basis, layout: Layout) -> float:
    vector = 16.0 * (2 * sum(layout.sizes) * basis.size + ansatz.amplitude_count(layout))
    return _INTERPRETER + working_memory(ansatz, basis, layout) + _STATE_COPIES * vector


def threads_pay(ansatz: Ansatz, basis: Basis, layout: Layout) -> bool:
    """Whether the arrays are large enough for a second thread to gain more than it costs."""
    return working_memory(ansatz, basis, layout) > _THREADS_PAY_ABOVE


def memory_available() -> float:
    """The least of the machine's free memory and the limits on this process and its job."""
    limits = [float(psutil.virtual_memory().available) + psutil.Process().memory_info().rss]
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(float(("/sys/fs/cgroup" / file).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(ansatz: Ansatz, basis: Basis, layout: Layout) -> float:
    """The bytes needed; or an InputError that says what would fit."""
    needed, available = memory_needed(ansatz, basis, layout), memory_available()
    if needed <= available:
        return needed
    cheaper = {}
    for name, cls in registry.working_classes("ansatz").items():
        with contextlib.suppress(InputError):
            other: Ansatz = options.build(
                cls, registry.shared_options(cls, options.options_of(ansatz)), "ansatz"
            )
            cost = memory_needed(other, basis, other.layout(layout.electrons, basis.size))
            if cost <= available:
                cheaper[name] = cost
    listed = ", ".join(f"{name} ({bytes_text(cost)})" for name, cost in cheaper.items())
    advice = (
        f"These would fit: {listed}. Or use fewer orbitals."
        if cheaper
        else "No ansatz fits: use a smaller basis."
    )
    raise InputError(
        f"{ansatz.name} with {max(layout.sizes)} orbitals in {basis.size} basis functions needs "
        f"about {bytes_text(needed)} of memory, and {bytes_text(available)} is available. {advice}"
    )
