"""The ways in which a table can hold trap data."""
