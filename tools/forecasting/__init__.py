"""Training a load model on a PC, and scoring forecasts."""
