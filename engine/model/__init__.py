"""Models: their parts, their files, and the expressions inside them."""
