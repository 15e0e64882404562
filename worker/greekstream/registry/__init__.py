"""A schema registry: its client, and the records that are framed with its ids."""
