"""Runs a task on the numbered pieces of a corpus, over ranks and threads. It knows no family of models."""
