"""Delay equations: the roots of their characteristic equations, and their trajectories."""
