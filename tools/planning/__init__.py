"""Planning a whole profile on a PC, and showing the plan."""
