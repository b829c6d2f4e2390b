"""Priors as plain values, printable before any PyMC graph exists."""
