"""Tables as people save them: from bytes to rows, from rows to columns, and back to a file."""
