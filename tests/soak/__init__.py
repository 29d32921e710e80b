"""The real daemon under seeded faults, for simulated days on end."""
