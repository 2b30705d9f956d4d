"""Searches: ordinary code that makes many named runs of the loop, and so is distributed and resumable like it."""
