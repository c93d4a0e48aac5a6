"""Three ranges of seeds that never meet."""

TRAINING = range(0, 900_000_000)
# For learning curves, and for choosing among recipes.
VALIDATION = range(900_000_000, 1_000_000_000)
# For published scores only.
EVALUATION = range(1_000_000_000, 2_000_000_000)
