"""Any model from a file, and to one."""

from __future__ import annotations

from itertools import chain

from scfg_mpi.errors import InputError, require_choice
from scfg_mpi.formats.grammars.reading import EXTENSIONS, read_grammar
from scfg_mpi.formats.grammars.writing import DIALECTS, grammar_lines
from scfg_mpi.formats.lines import decode_lines
from scfg_mpi.formats.output import check_writable, write_text
from scfg_mpi.formats.source import PathLike, extension, name_of, read_blocks
from scfg_mpi.grammar.model import Model
from scfg_mpi.grammar.rules import RuleGrammar

HDF5_EXTENSIONS = (".h5", ".hdf5")
FORMATS = ("hdf5", *DIALECTS)


def load(path: PathLike, *, start: str | None = None, encoding: str | None = None) -> Model:
    """Read an HDF5 model, or a grammar in any text format. `start` names another start symbol."""
    name, blocks = name_of(path), read_blocks(path)
    first = next(blocks, b"")
    if not first.startswith(b"\x89HDF") and extension(path) not in HDF5_EXTENSIONS:
        return read_grammar(
            decode_lines(chain([first], blocks), name, encoding), name, extension(path), start, encoding
        )
    from scfg_mpi.formats.model_file import read_model  # h5py is slow to import.

    model, _ = read_model(b"".join([first, *blocks]), name)
    if start is None or start == model.as_rules().symbols[0]:
        return model
    return RuleGrammar.from_model(model).with_start(start)


def save(model: Model, path: PathLike, *, format: str | None = None) -> None:
    """Write a model, replacing any file in one step. The format follows the extension, unless given."""
    format = format_for(path, format)
    check_writable(path, overwrite=True)
    if format == "hdf5":
        from scfg_mpi.formats.model_file import write_model

        write_model(path, model)
    else:
        bare = extension(path) == ".cfg" and format == "nltk"
        write_text(path, grammar_lines(RuleGrammar.from_model(model), format, bare))


def format_for(path: PathLike, format: str | None) -> str:
    format = format or ("hdf5" if extension(path) in HDF5_EXTENSIONS else EXTENSIONS.get(extension(path)))
    if format is None:
        known = ", ".join([*HDF5_EXTENSIONS, *EXTENSIONS])
        place = "standard output" if path == "-" else name_of(path)
        raise InputError("the name does not tell the format", f"end it in one of {known}, or use --to", place)
    require_choice("--to", format, FORMATS)
    return format
