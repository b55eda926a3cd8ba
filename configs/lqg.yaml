# An unstable flow, reduced for the design of a controller. The run checks that the LQG controller
# of the reduced model stabilises the full one.
model:
  builtin: {name: flow, cells: 20, growth: 110}
reduction:
  balancing: lqg
  rtol: 1e-3
