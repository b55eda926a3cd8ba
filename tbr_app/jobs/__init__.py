"""Whole jobs, as the library and the command offer them. Only they know configs and files."""
