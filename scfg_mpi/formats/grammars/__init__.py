"""Grammars as text: the formats of NLTK, Johnson, Eisner and Edinburgh, and plain arrows."""
