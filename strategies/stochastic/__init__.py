"""The stochastic strategy: dynamic programming over scenarios, with numpy alone."""
