"""Where a population ends up: bifurcations, orbits, basins, shocks and noise."""
