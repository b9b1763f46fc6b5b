"""Guided experiments: their files, the bundled ones, and the Lessons tab."""
