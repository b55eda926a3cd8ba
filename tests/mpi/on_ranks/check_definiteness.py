"""The certificates on split rows, against dense eigenvalues."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from mpi.on_ranks.samples import as_mat, bending, dissipative, pencil_of

from tbr_app.distributed import inertia
from tbr_app.distributed.ranks import world
from tbr_app.pencils.definiteness import ByDominance
from tbr_app.pencils.interface import NoProof


@pytest.mark.parametrize("drift", [0.0, 3.0])
@pytest.mark.parametrize("kind", ["dominant", "bending"])
def test_the_certificate_bounds_the_least_eigenvalue_and_the_norms(kind, drift):
    A, E, B, _ = dissipative(kind, drift)
    pencil, H = pencil_of(as_mat(A, lopsided=world().size == 3), E), -(A + A.T).toarray() / 2
    found = pencil.dissipation(None)
    assert isinstance(found.definiteness, ByDominance if kind == "dominant" else inertia.ByInertia)
    least = la.eigvalsh(H, np.diag(H.diagonal()))[0]
    assert 0.2 * least <= found.definiteness.least_eigenvalue <= least
    (norm,) = found.norms([(B[pencil.space.own], False)])
    assert norm == pytest.approx(la.norm(B.T @ la.solve(H, B), 2) ** 0.5, rel=1e-9)


@pytest.mark.parametrize("n", [60, 3100])  # the larger is analysed in parallel
@pytest.mark.parametrize("drift", [0.0, 3.0])
def test_one_eigenvalue_of_the_wrong_sign_is_seen(n, drift):
    A, identity = bending(n, drift), sp.eye_array(n)
    H = -(A + A.T) / 2
    bands = [np.pad(H.diagonal(-k), (0, k)) for k in range(3)]
    first, second = la.eigvals_banded(bands, lower=True, select="i", select_range=(0, 1))
    gap = (second - first) / 2
    assert pencil_of(A + (first - gap) * identity, identity).dissipation(None)
    with pytest.raises(NoProof, match="not negative definite"):
        pencil_of(A + (first + gap) * identity, identity).dissipation(None)


def test_a_flaw_in_the_last_rows_stops_all_ranks():
    A, E, _, _ = dissipative("dominant", 3.0)
    corner, beside = (sp.coo_array(([1.0], ([59], [j])), (60, 60)) for j in (59, 58))
    with pytest.raises(NoProof, match="not negative definite"):
        pencil_of(A + 30 * corner, E).dissipation(None)
    with pytest.raises(NoProof, match="E is not symmetric"):
        pencil_of(A, E + 1e-9 * beside).dissipation(None)
    assert pencil_of(A, E - corner).mass_scaling() is None
