"""Models that equations in a file cannot express."""
