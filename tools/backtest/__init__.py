"""Replays measured data through the daemon's own strategies, forecaster and limits."""
