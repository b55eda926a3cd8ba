# An incompressible flow, of index 2. The constraints are found without any setting.
model:
  builtin: {name: flow, cells: 20}
reduction:
  rtol: 1e-4
