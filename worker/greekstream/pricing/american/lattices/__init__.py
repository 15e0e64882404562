"""Trinomial lattices, many side by side, which tiles and direct prices both rest on."""
