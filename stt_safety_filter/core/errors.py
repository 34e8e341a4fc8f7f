"""The errors that this package raises on purpose."""


class SttError(Exception):
    """Root of every error below; its message names the cause and, where there is one, the fix."""


class ConfigError(SttError, ValueError):
    """A model, barrier or setting that cannot make a filter."""


class InputError(SttError, ValueError):
    """An argument, message or file that cannot be used."""
