"""Samples as dots whose area is their weight, and estimates in piles."""
