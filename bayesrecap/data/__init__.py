"""Checked, frozen observations."""
