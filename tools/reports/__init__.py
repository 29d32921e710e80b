"""Self-contained HTML reports with plots. They need the ``pc`` extra."""
