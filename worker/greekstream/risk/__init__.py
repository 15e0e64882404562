"""Positions times Greeks: arrays in, arrays out."""
