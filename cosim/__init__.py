"""Simulate connected vehicle platoons."""
