"""Forwards and arbitrage-free smiles from option quotes. Arrays in, arrays out, time passed in."""
