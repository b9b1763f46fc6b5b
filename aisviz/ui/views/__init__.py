"""The parts of the page. `view.py` says how each is built."""
