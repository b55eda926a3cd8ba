"""The output folder, in which one run's files replace another's in one step."""
