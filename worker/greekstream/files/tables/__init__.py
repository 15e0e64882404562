"""From a file's bytes to rows of named fields.

workbook, parquet, delimited, nested ─> finding ─> table, with headings ─> rows <─ records
"""
