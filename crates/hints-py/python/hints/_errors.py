"""What HINTS raises and warns with."""


class InputError(ValueError):
    """An array or an option was refused, or the constraints contradict one another."""


class ModelError(ValueError):
    """A model was refused. For a file, the message gives the line."""


class HintsWarning(UserWarning):
    """The result is valid, but may not be what was meant."""
