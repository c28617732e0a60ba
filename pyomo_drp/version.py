"""The release's version, which the packaging reads from here too."""

__version__ = "1.3.0"
