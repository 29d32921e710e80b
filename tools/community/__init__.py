"""``wattkeep community``: from a community file to a plan, and how it is shown."""
