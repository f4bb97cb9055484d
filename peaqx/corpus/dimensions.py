"""The dimensions along which pairs lie. This module imports nothing, so any layer can use it."""

GRID = ("item", "codec", "bitrate")
"""A corpus and its scores have one cell for each combination of these labels."""
