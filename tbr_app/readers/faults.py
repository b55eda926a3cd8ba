"""Errors that tell by their type whether the file at fault is named yet."""

from tbr_app.errors import InputError


class FaultInFile(InputError):
    """Its message starts with the file or folder, so nobody has to put that before it."""
