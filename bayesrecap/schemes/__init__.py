"""Sampling schemes: the interface, and one file for each family."""
