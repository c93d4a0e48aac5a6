"""The reference policies of the cell."""
