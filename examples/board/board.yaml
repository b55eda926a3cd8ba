# A power plane as a passive subcircuit with the same pins. Then run ngspice -b load.cir.
model:
  file: board.sp
reduction:
  band: [0, 1 GHz]
output:
  formats: [mat, spice]
