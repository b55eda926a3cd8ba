# A power plane as a passive subcircuit with the same pins. Then run ngspice -b load.cir.
model:
  file: board.sp
reduction:
  band: [0, 1 GHz]
  relative_to: frequency
output:
  formats: [mat, spice]
