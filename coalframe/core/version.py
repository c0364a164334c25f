#: The release, as a string.
__version__ = "0.1.0"
