"""How the loop gets its next model from the expected counts."""
