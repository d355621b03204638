"""Reading tables, and fitting recruitment, censuses and counts to them."""
