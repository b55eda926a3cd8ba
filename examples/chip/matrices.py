"""Writes chip.mat, as an FE program would: E T' = A T + B u, y = C T."""

import scipy.io

import tbr_app as tbr

chip = tbr.builtin_model("chip")
scipy.io.savemat("chip.mat", {name: getattr(chip, name).matrix for name in "EABC"})
