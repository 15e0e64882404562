"""What goes out: records into batches, and the two guarantees by which they are committed."""
