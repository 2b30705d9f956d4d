"""Fuzz one reader with atheris: `python tests/support/fuzz.py READER [libFuzzer's options]`.

Whatever the bytes, a reader ends in a result or in an InputError. test_fuzz.py checks the same on seeded input.
"""

import sys
import tempfile
import warnings
from pathlib import Path

TREES = "# c\n( (S (NP-SBJ (DT a) (NN é)) (VP (VB b)\n  (NP (-NONE- *T*-1)) (C 0))) (ID X,.1))\n(TOP (S (A a) (B b)))\n"
SEEDS = {
    "text": ["a b (c d) é\n<s> # |\n", "a\xa0b\r\nc\td"],
    "brackets": ["( ( a b ) c )\n(a (b c)) d\n"],
    "trees": [TREES, "/* c */ <s>\n1\t(S ($( () (.) (A a b))\n"],
    "conllu": ["# c\n1-2\tab" + "\t_" * 8 + "\n1\ta\ta\tX\tx" + "\t_" * 5 + "\n2\tb c" + "\t_" * 8 + "\n\n"],
    "fasta": [">a\nGG-AA\nACCU\n(([..))]. (-1.2)\n>b\nacgu\n"],
    "counts": ['title\nword;count\n"a b";1.200\nc;2,5\n', "a\t3\nb\t1e2\nTotal\t103\n", "3 ( a b ) c\n"],
    "nltk": ["%start S\nS -> A 'b' [0.5] | \\\n [0.5] # c\nA -> “a” | S\n"],
    "arrows": ['# scfg-mpi: {"labels": {"S": "T"}}\nS → A b (0,4) | ε :0.6\nA -> _x41_ 1/2\n  | a # c\n'],
    "johnson": ["1 -0.1 S --> A b\nS -->\n2 A --> a\n"],
    "eisner": ["1\tROOT\tA b # c\n0.5 A a\n1e-2 A A A\n"],
    "edinburgh": ['; c\n(0.5 S S A) (0.5 S "a")\n(1 A\nb)\n'],
    "constraints": ["forbid S -> A * | 'a'\nfix A → a 0,5 # c\nown a “b”\n"],
    "evalb": ["# c\nCUTOFF_LEN 40\nDELETE_LABEL ,\nEQ_LABEL A B\n"],
}
GRAMMARS = {"nltk": ".pcfg", "arrows": ".txt", "johnson": ".lt", "eisner": ".gr", "edinburgh": ".scfg"}


def read(reader, data, folder):
    """Read the bytes in each way that this reader offers, and check what holds of any result."""
    import scfg_mpi
    from scfg_mpi.formats import constraints, evalb

    def corpus(**options):
        found = scfg_mpi.read_corpus(path, **options)
        for index, tokens in enumerate(found):
            assert (tokens and all(token.strip() for token in tokens)) or found.kind == "chars"
            assert all(0 <= start < end <= len(tokens) for start, end in found.batch.sentence(index)[1].tolist())

    def trees():
        for tree in scfg_mpi.read_trees(path):
            assert [word for _, word in tree.events() if word is not None] == list(tree.words)

    def grammar():
        found = scfg_mpi.load(path)
        if not any(isinstance(child, scfg_mpi.Terminal) for rule in found.rules() for child in rule.children):
            return  # without the rules of weight zero, which are not written, it has no words
        copy = folder / f"copy{path.suffix}".replace(".scfg", ".pcfg")  # Edinburgh's would change it to normal form
        scfg_mpi.save(found, copy)
        rules = [{rule[:2] for rule in each.rules()} for each in (found, scfg_mpi.load(copy))]
        assert rules[0] <= rules[1], rules

    path = folder / f"input{GRAMMARS.get(reader, '')}"
    path.write_bytes(data)
    ways = {
        "counts": [lambda: corpus(counts="last"), lambda: corpus(counts="first")],
        "constraints": [lambda: constraints.read_constraints(path)],
        "evalb": [lambda: evalb.read_parameters(path)],
        **{name: [grammar] for name in GRAMMARS},
    }.get(reader) or [
        lambda: corpus(min_count=2, lowercase=True),
        lambda: corpus(format=reader, tokens=("tags", "chars")[len(data) % 2], drop_punctuation=True),
        *[trees] * (reader == "trees"),
    ]
    for way in ways:
        try:
            way()
        except scfg_mpi.InputError as error:
            assert "copy" not in error.place, error


def main(reader, *options):
    import atheris

    with atheris.instrument_imports(include=["scfg_mpi"]):
        import scfg_mpi.formats.constraints
        import scfg_mpi.formats.corpora
        import scfg_mpi.formats.evalb
        import scfg_mpi.formats.models
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", scfg_mpi.InputWarning)
    with tempfile.TemporaryDirectory() as seeds, tempfile.TemporaryDirectory() as folder:
        for number, seed in enumerate(SEEDS[reader]):
            Path(seeds, str(number)).write_text(seed, "utf-8")
        atheris.Setup([sys.argv[0], seeds, *options], lambda data: read(reader, data, Path(folder)))
        atheris.Fuzz()


if __name__ == "__main__":
    if not SEEDS.keys() & sys.argv[1:2]:
        sys.exit(f"name a reader: {', '.join(SEEDS)}")
    main(*sys.argv[1:])
