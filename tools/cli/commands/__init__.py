"""One module per command, each with a Typer ``app``. Only the one in use is imported."""
