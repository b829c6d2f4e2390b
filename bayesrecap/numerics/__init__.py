"""Array maths that knows nothing of animals."""
