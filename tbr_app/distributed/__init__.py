"""Models whose rows are split over MPI ranks. Importing this needs neither MPI nor PETSc."""
