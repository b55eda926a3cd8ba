"""What a model is, whatever its source: its matrices, parameters, ports, names and units."""
