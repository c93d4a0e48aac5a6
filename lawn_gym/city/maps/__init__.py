"""What stands in a city, and the tables that kernels look it up in."""
