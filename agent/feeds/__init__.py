"""Forecasts and prices that arrive over the network."""
