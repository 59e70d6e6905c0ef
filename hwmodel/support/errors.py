"""The error for bad input. Any other exception is a bug of ours, and is shown as one."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause."""
