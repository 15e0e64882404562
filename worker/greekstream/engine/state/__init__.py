"""Stored records are snapshots of the market and the ledger, and are restored into them."""
