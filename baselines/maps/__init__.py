"""Checks against Sionna RT's scenes and its ray tracer."""
