"""Dense methods, each of which gives the reduced model of any order from a surrogate."""
