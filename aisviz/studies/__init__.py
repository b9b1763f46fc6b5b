"""Experiments made of many runs: comparing rules and sweeping settings."""
