"""Compares two transfer functions. It knows the two models, and nothing of how one was made."""
