"""The policies of the city."""
