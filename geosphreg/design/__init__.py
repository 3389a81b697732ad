"""From what a user passes in, arrays or a table, to checked rows and the terms that code them."""
