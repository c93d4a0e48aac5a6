"""What speed.py measures with, and the times of maps and of `Model`."""
