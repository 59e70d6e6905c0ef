"""The error for bad input."""


class InputError(ValueError):
    """An argument that cannot be used. The message names the cause."""
