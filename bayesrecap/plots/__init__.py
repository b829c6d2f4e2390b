"""Matplotlib drawings of plain arrays. Nothing here knows about schemes or fits."""
