"""One step of a bracketing root search, for kernels that cannot take a function as argument."""

import math

from lawn_gym.maths.compiled import inner

# (x, f(x)) at the older end, then at the newer end; the two values differ in sign.
Bracket = tuple[float, float, float, float]


@inner
def next_guess(bracket: Bracket, step: int) -> float:
    """Regula falsi, with a bisection every third step to cross flat stretches."""
    a, fa, b, fb = bracket
    guess = b - fb * (b - a) / (fb - fa)
    if step % 3 == 2 or not math.isfinite(guess) or (guess - a) * (guess - b) >= 0:
        return 0.5 * (a + b)
    return guess


@inner
def narrow(bracket: Bracket, x: float, value: float) -> Bracket:
    """Take in f(x). The Anderson–Björck rule shrinks the value of an end that stays."""
    a, fa, b, fb = bracket
    if (value > 0) != (fb > 0):
        return b, fb, x, value
    shrink = 1 - value / fb
    return a, fa * (shrink if shrink > 0 else 0.5), x, value
