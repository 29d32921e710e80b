"""Acts on an operator's schedule for the battery."""
