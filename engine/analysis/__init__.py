"""Equilibria, stability, trajectories and the long run, for any model."""
