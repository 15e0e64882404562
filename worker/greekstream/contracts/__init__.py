"""What a symbol means: its spellings, its product and its calendar."""
