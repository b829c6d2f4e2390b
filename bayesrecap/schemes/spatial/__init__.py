"""Spatial capture-recapture. `scheme` has the likelihood, and the other files its parts."""
