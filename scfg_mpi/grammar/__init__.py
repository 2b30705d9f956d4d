"""The model families, normal form and consistency."""
