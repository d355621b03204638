"""Charts, drawn from their description in `engine.chart`."""
