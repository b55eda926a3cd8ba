# A flow with poles in the right half plane. They are carried over exactly, and listed.
model:
  builtin: {name: flow, cells: 20, growth: 110}
reduction:
  unstable: keep
