"""A second-order model with what pyMOR's lacks: acceleration outputs and modal damping."""

from typing import Any, NoReturn

import scipy.sparse as sp
from pymor.algorithms.to_matrix import to_matrix
from pymor.models.iosys import LTIModel, SecondOrderModel
from pymor.operators.interface import Operator
from pymor.operators.numpy import NumpyMatrixOperator
from pymor.parameters.functionals import ExpressionParameterFunctional

from tbr_app.errors import NeedsABand, SingularMass
from tbr_app.linalg.matrices import dense
from tbr_app.pencils.combinations import Combinations
from tbr_app.pencils.interface import SingularShift

NEEDS_A_BAND = (
    "model.modal_damping needs reduction.band, such as [0, 2 kHz]: it is defined by the modes, and "
    "only those in a band are computed. For all frequencies, use model.rayleigh instead."
)


class Structure(SecondOrderModel):
    """`M x'' + E x' + K x = B u`, `y = Cp x + Cv x' + Ca x'' + D u`.

    With `modal_damping`, every mode has that damping ratio, and E is zero. The matrix for that
    would be dense, so such a model has no `transfer_function`: `tbr.validate` gives its response.
    """

    def __init__(
        self,
        M: Operator,
        E: Operator,
        K: Operator,
        B: Operator,
        Cp: Operator,
        Cv: Operator | None = None,
        D: Operator | None = None,
        Ca: Operator | None = None,
        modal_damping: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(M, E, K, B, Cp, Cv, D, name=name)
        self.Ca, self.modal_damping = Ca, modal_damping
        response = vars(self)["transfer_function"]
        if modal_damping:
            self.transfer_function: Any = _NoResponse()
        elif Ca is not None:
            square, slope = (
                ExpressionParameterFunctional(f, {"s": 1}) for f in ("s[0]**2", "2*s[0]")
            )
            self.transfer_function = response.with_(
                C=response.C + square * Ca, dC=response.dC + slope * Ca
            )

    def to_lti(self) -> LTIModel:
        return self.without_accelerations().to_lti()

    def without_accelerations(self) -> SecondOrderModel:
        """The same model, with `x'' = M^-1 (B u - K x - E x')` put into its outputs."""
        if self.modal_damping:
            raise NeedsABand(NEEDS_A_BAND)
        Cp, Cv, D = self.Cp, self.Cv, self.D
        if self.Ca is not None:
            M, Ca = sp.csr_matrix(to_matrix(self.M)), dense(to_matrix(self.Ca))
            try:
                forces = Combinations([M], "auto", refine=True).factor(1.0).solve(Ca.T, True).T
            except SingularShift:
                raise SingularMass(
                    "With acceleration outputs and a singular mass matrix, this model has no "
                    "first-order form. Reduce it in a band."
                ) from None
            Cp, Cv, D = (
                NumpyMatrixOperator(dense(to_matrix(own)) + sign * forces @ to_matrix(other))
                for own, sign, other in ((Cp, -1, self.K), (Cv, -1, self.E), (D, 1, self.B))
            )
        return SecondOrderModel(self.M, self.E, self.K, self.B, Cp, Cv, D, name=self.name)


class _NoResponse:
    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            "A model with modal damping has no transfer function in pyMOR. Reduce it in a band, "
            "or take its response from tbr.validate."
        )
