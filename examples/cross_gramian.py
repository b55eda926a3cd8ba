"""Solve A X E + E X A + B C = 0. With one input and one output, X gives the Hankel values."""

import numpy as np

import tbr_app as tbr

fom = tbr.builtin_model("heat2d", points=30, inputs=1, outputs=1)
A, B, C, _, E = fom.to_matrices()

x = tbr.solve_sylvester(A, A, B, C, E1=E, E2=E)
left, right = x.left.to_numpy(), x.right.to_numpy()
hsv = np.sort(abs(np.linalg.eigvals(right.T @ (E @ left))))[::-1]
print(f"{x.columns} columns from {x.factorizations} factorizations, residual {x.residual:.1e}")
print("Hankel values:", hsv[:4])
