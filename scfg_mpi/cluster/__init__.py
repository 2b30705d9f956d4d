"""Ranks and the messages between them: the only code that imports mpi4py."""
