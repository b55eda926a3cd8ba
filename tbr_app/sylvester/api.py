"""The public way to a solution."""

import warnings
from dataclasses import replace
from typing import Any

from pymor.solvers.interface import Solver

from tbr_app.errors import InputError, enforce
from tbr_app.lyapunov.records import Callback
from tbr_app.options.declaration import takes_options
from tbr_app.options.reduction import DEFAULT_TOL, GROUPS, Settings
from tbr_app.options.reduction import Solver as SolverOptions
from tbr_app.runtime.threads import limited_threads
from tbr_app.sylvester.iteration import SylvesterIteration
from tbr_app.sylvester.setup import direct_part, sides_of
from tbr_app.sylvester.solution import SylvesterSolution
from tbr_app.systems.realization import checked_equation, given_equation
from tbr_app.wording import count


@takes_options(*GROUPS, only="tol max_steps backend threads")
def solve_sylvester(
    A1: Any,
    A2: Any,
    B: Any,
    C: Any,
    E1: Any = None,
    E2: Any = None,
    tol: float = DEFAULT_TOL,
    *,
    shifted_system_solver: Solver | None = None,
    callback: Callback | None = None,
    strict: bool = True,
    **options: Any,
) -> SylvesterSolution:
    """Solve `A1 X E2 + E1 X A2 + B C = 0` for real factors with `X = left right'`.

    The real parts of the eigenvalues of (A1, E1) and of (-A2, E2) must not overlap, which holds for
    any two stable pencils. With one pencil on both sides, X is its cross Gramian.

    Parameters
    ----------
    A1, A2, E1, E2
        NumPy arrays, SciPy sparse matrices or pyMOR operators. E1 and E2 default to the identity.
    B, C
        An n1 x m and an m x n2 array; or VectorArrays of B's columns and of C's rows.
    shifted_system_solver, callback, strict
        As in `solve_lyapunov`.
    """
    settings, solver = (
        Settings.pick(options, tol=tol, callback=callback),
        SolverOptions.pick(options),
    )
    with limited_threads(solver.threads):
        is_shared = A1 is A2 and E1 is E2
        A1, E1, B = checked_equation(A1, E1, B, ("A1", "E1", "B"))
        A2, E2, C = checked_equation(A2, E2, C, ("A2", "E2", "C"), by_rows=True)
        if len(B) != len(C):
            raise InputError(f"B has {count(len(B), 'column')}, but C has {count(len(C), 'row')}.")
        first = given_equation(A1, E1, B, solver.backend, shifted_system_solver)
        second = given_equation(A2, E2, C, solver.backend, shifted_system_solver)
        left, right = sides_of(first, second, is_shared)
        direct = direct_part(left, right, B, C)
        iteration = SylvesterIteration(left, right, settings)
        iteration.run()
        solution = SylvesterSolution.of(iteration.equation, iteration.factorizations)
        if direct:
            one, other = (
                f._replace(direct=X) for f, X in zip(solution.factors, direct, strict=True)
            )
            solution = replace(solution, factors=(one, other))
        for text in solution.doubts():
            warnings.warn(text, stacklevel=3)
        enforce(solution.failures(), solution, strict, stacklevel=4)
    return solution
