"""The models, figures and claims of the five sources."""
