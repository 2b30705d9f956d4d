"""Files of RNA sequences and their secondary structures."""
