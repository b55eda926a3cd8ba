"""From a plan to a checked reduced model: one loop over a surrogate and a method."""
