"""The proposals that rules start from."""
