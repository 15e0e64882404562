"""Tests of the schema registry, and what they share."""
