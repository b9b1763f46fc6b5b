"""The influence diagram: laid out in Python, drawn in the browser."""
