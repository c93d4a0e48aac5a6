"""What the worlds share: compiling, noise, roots, the rate formula and max-min allocation."""
