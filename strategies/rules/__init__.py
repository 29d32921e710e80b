"""Strategies that follow a fixed rule and need no solver."""
