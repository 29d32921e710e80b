"""The mixed-integer planner and the strategy built on it."""
