"""All that relies on what aiokafka keeps private, which is why its minor version is pinned."""
