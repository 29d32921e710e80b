"""Getting a site going: its first file, and its service."""
