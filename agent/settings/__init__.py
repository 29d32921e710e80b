"""The site file, parsed once into typed sections."""
