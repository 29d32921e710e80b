"""The wattkeep command, and what runs on a PC."""
