"""Low-rank solutions of `A1 X E2 + E1 X A2 + B C = 0` by tangential ADI."""
