"""From an order and the newest readings to a battery power and a PV limit."""
