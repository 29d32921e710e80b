"""What lies ahead: the forecasts and prices that a strategy is given."""
