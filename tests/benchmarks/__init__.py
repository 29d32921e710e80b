"""Speed, memory and savings. Each module has ``measure()``, which yields figures."""
