"""Stands in for PROFESS, the controller of Storage4Grid D4.3: its API and its connector."""
