"""The public functions: one behind each command. `scfg_mpi.__all__` lists them."""
