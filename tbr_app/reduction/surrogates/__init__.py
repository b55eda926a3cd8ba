"""Small models that stand in for the full one. Only they touch long vectors."""
