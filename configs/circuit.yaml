# A netlist with ports. The reduced model is passive, and rom.cir takes the place of board.sp.
model:
  file: ../examples/board/board.sp
reduction:
  band: [0, 1 GHz]
output:
  formats: [mat, spice]
