"""A scheme with its data, ready for any method."""
