"""Simulated meters and routers, which speak the real protocols."""
