"""Meters that send by themselves. Only ``meter`` and ``capture`` do any I/O."""
