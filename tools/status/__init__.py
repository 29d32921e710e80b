"""A running daemon's status, in a terminal."""
