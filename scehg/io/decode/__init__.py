"""Find files, and decode their bytes into named arrays or tables of text cells."""
