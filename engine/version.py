"""The version of the distribution, recorded in every saved result."""

__version__ = "0.1.0"
