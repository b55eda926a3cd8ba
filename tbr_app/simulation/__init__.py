"""Models in time: a small one stepped exactly, and a full one to compare it with."""
