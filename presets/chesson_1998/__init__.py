"""Chesson 1998: the scale transition."""
