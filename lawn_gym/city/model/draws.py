"""Which pairs of normal draws, from a target's key for one slot, serve what."""

from lawn_gym.maths.noise import allot

# Three pairs for the gusts, two for the navigation report, one for the fade, and two that are free.
# The listeners' come last, since there are two for each station.
GUSTS, NAVIGATION, FADE, _, LISTENERS = allot(3, 2, 1, 2)
