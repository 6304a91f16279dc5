"""Simple references that every method should be held against."""
