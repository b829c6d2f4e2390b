"""The posterior: by numerical integration, and as a PyMC model."""
