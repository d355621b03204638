"""Numbers for density-dependent population models."""
