"""The consistency matrix: every ansatz on every basis with every propagator.

@pytest.mark.parametrize("cell", bivar.testing.cells(ansatz="mine"), ids=str)
def test_consistency(cell):
    outcome = bivar.testing.check(cell)
    assert outcome.status != "fail", outcome
"""

from bivar.testing._matrix import Cell, Outcome, cells, check

__all__ = ["Cell", "Outcome", "cells", "check"]
