"""The file readers: from bytes to cells, rows, named columns and series."""
