from reading import refused, saved

from scfg_mpi.formats.evalb import Parameters, read_parameters


def test_every_keyword(tmp_path):
    text = """## made up
    DEBUG 0
    MAX_ERROR 10
    CUTOFF_LEN 15  # short ones
    LABELED 0
    DELETE_LABEL #
    DELETE_LABEL TOP # the wrapper
    DELETE_LABEL_FOR_LENGTH -NONE-
    QUOTE_LABEL POS
    EQ_LABEL A B
    EQ_WORD a b
    """
    pairs = {frozenset("AB")}, {frozenset("ab")}
    assert read_parameters(saved(tmp_path, text)) == Parameters(False, 15, {"#", "TOP"}, {"-NONE-"}, {"POS"}, *pairs)


def test_the_defaults_are_collins_settings(shared):
    assert read_parameters(shared / "evalb" / "COLLINS.prm") == Parameters()


def test_faults(tmp_path):
    for line in ("LABELLED 1", "CUTOFF_LEN many", "CUTOFF_LEN 4 0", "EQ_LABEL A", "DELETE_LABEL , ."):
        with refused("input:2: expected a keyword"):
            read_parameters(saved(tmp_path, f"DEBUG 0\n{line}\n"))
    with refused("holds no parameter"):
        read_parameters(saved(tmp_path, ""))
