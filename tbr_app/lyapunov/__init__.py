"""Low-rank solutions of `A P E' + E P A' + B B' = 0` by tangential ADI."""

from tbr_app.lyapunov.equation import Equation  # users write their shift strategies against it
