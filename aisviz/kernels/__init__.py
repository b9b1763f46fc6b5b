"""The compiled inner loops. They allocate nothing, hold no state and release the GIL."""
