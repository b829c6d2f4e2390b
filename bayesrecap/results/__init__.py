"""Named quantities, the results that hold them, and their saved form."""
