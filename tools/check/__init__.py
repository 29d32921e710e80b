"""Tries a site file, and the devices that it names, without changing anything."""
