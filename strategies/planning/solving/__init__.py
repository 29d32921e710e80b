"""Solving a PuLP formulation. Nothing here knows what a battery is."""
