"""``wattkeep size``: from a site file and a year of data to a battery, and how it is shown."""
