"""Numerical methods that know functions and arrays, and nothing of models."""
