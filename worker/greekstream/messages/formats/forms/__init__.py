"""Forms: a record's text with blanks, which compiled code fills for many records in one call."""
