"""One reduced model for whole ranges of parameters."""
