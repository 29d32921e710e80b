"""The daemon: everything that talks to a device, a file, a clock or a person."""
