"""The two layouts of prices, in any dialect.

What stays from tick to tick is rendered once, as pieces kept with its listing or its quotes. A
form then writes a whole page's records, from those and the numbers, in one compiled call.
"""
