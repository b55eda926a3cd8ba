"""The numbers of the C code: the matrix of one step, its errors, and its table over parameters."""
