"""Keeps each underlying's fit up with its option quotes."""
