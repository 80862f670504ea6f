"""The control laws, one to a module."""
