"""The one exception that a user can cause."""


class CoalframeError(Exception):
    """Bad input, or a request that cannot be met. The message names the cause."""
