"""Routers: whatever runs the battery and the PV. One module for each type."""
