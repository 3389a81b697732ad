"""Files, data frames and their cells, read as numbers, levels and unit vectors."""
