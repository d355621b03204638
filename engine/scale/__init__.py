"""The scale transition: averaging over patches, patch simulation, variance across scales."""
