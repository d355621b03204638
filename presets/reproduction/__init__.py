"""What the sources share: claims, figures, their inputs, and ways to measure a model."""
