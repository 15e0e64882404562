"""Clients alone, on aiokafka: connect, log in, read, batch and make topics. Knows no option."""
