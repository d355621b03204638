"""The terminal interface. Nothing in this package is public but the `densdep` command."""
