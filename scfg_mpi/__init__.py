"""Stochastic context-free grammars: training by inside-outside on one core or many ranks, and their uses.

The public names are listed in `__init__.pyi`, and in `__all__`. Each is loaded when it is first used, so importing
the package starts no MPI and loads no plotting.
"""

import lazy_loader

from scfg_mpi.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
