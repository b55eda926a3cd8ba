"""`A - s E` and its factorizations: one file for each structure, and one for each backend."""
