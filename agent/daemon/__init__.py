"""The running daemon: the control cycle and what feeds it."""
