"""Low-rank solutions of `A1 X E2 + E1 X A2 + B C = 0` by tangential ADI."""

from tbr_app.sylvester.api import solve_sylvester
from tbr_app.sylvester.equation import SylvesterStep
from tbr_app.sylvester.solution import SylvesterSolution
