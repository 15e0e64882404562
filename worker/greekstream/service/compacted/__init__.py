"""The compacted topics, which every worker reads whole: the book, parameters and state."""
