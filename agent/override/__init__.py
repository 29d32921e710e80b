"""The owner's manual override, and the ways in which it arrives."""
