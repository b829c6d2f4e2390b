"""Matplotlib drawings of plain arrays. Nothing here knows about schemes or fits.

Each draws on ``ax``, or by default on a new figure, under its ``title``, and returns the axes.
"""
