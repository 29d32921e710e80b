"""Connections that meters and routers share, and their supervision."""
