"""From the book and the market to priced pages, by steps that pass arrays on.

parts ─> marks ─> volatilities ─> sheet (with conditions) ─> layout ─> rounds
"""
