"""The page, its figures, the tables and the summary."""
