"""Upper bounds on the error at all frequencies, or in a band.

The full model is enclosed near a small one with known poles: by the steps of the ADI iteration, by
dense matrices, or by a structure's basis. A grid then bounds its distance to the reduced model.

The first is a two-sided form of the bounds of H. K. F. Panzer, T. Wolf and B. Lohmann, "H2 and
H-infinity error bounds for model order reduction of second order systems by Krylov subspace
methods", European Control Conference (2013).
"""
