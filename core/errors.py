"""Errors, divided by who must act. Each message names the cause and the place."""


class WaldwatchError(Exception):
    """The base of every error that Waldwatch raises on purpose."""


class ConfigError(WaldwatchError):
    """Whoever wrote the configuration must change it."""


class InputError(WaldwatchError, ValueError):
    """Whoever supplied the data or the arguments must change them."""


class LinkError(WaldwatchError):
    """A port, a broker or a receiver cannot be reached."""


class StorageError(WaldwatchError):
    """The database cannot be opened, read or written."""
