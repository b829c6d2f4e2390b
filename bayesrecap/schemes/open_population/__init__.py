"""Marked animals that come and go. `families` has the models, and `scheme` their likelihood."""
