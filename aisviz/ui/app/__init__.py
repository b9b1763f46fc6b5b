"""The whole page, in a notebook or on a server."""
