"""The error that a user can put right."""


class InputError(ValueError):
    """Bad usage, configuration or input. The message names the cause and the remedy."""
