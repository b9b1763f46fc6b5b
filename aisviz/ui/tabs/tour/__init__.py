"""Start here: the idea in a minute, on one small model."""
