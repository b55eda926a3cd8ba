"""The YAML config. Nothing here imports the numerics, so a mistake is reported at once."""
