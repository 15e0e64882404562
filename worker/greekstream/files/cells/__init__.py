"""One cell of a file: text, a number, a fraction, a date or a moment."""
