"""Changes of a problem that go around its reduction, and are undone in the result."""
