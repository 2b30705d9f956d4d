"""The kernels in plain NumPy: the judges of the native ones, and what runs where those are not built."""
