"""Forecasts of load and PV from a site's own past."""
