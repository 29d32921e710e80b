"""What the site did, kept in SQLite."""
