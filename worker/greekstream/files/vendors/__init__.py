"""What each vendor's files do in a way of their own."""
