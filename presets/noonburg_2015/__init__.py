"""Noonburg et al. 2015: an open population with settlers of mixed quality."""
