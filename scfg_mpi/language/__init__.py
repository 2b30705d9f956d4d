"""A grammar as a language model: samples, entropy, n-grams and prefixes."""
