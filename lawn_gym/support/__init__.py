"""Input checks, files and plot styles, which every other part uses."""
