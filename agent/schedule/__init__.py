"""Takes an operator's schedule from a file or a topic."""
