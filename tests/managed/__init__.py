"""The limits of managed Kafka services, emulated by a policy in the broker and by proxies."""
