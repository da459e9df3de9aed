import numpy as np
import pytest

import bivar
from systems import ground_energy


def dimer(repulsion):
    u = np.zeros((2,) * 4)
    u[0, 0, 0, 0] = u[1, 1, 1, 1] = repulsion
    return {"h": [[0, -1], [-1, 0]], "u": u}


@pytest.mark.parametrize("name", ["mctdhf", "oatdccd", "tdccsd"])
@pytest.mark.parametrize("repulsion", [1, 8])
def test_hubbard_dimer(name, repulsion):
    exact = repulsion / 2 - np.hypot(repulsion / 2, 2)
    basis = bivar.basis("matrices", **dimer(repulsion), offset=3)
    assert ground_energy(basis, name, (1, 1)) == pytest.approx(exact + 3, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"h": [[0, 1], [2, 0]]}, "h must be Hermitian"),
        ({"h": [[0, 1], [1]]}, "regular array"),
        ({"h": np.eye(3)}, "shapes"),
        ({"u": np.arange(16.0).reshape(2, 2, 2, 2)}, "u must obey"),
        ({"r": [[np.nan, 0], [0, 1]]}, "finite"),
    ],
)
def test_bad_arrays(changes, message):
    with pytest.raises(bivar.InputError, match=message):
        bivar.basis("matrices", **dimer(1) | changes)
