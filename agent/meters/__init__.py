"""Grid meters, one module for each type."""
