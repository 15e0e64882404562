"""The worker: its life, the main loop, the two guarantees, and following the compacted topics."""
