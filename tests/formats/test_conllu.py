import pytest
from reading import assert_holds, read, refused

ROWS = """# newdoc id = made-up
# text = Vámonos al mar (ya)
1-2|Vámonos|_|_|_|_|_|_|_|_
1|Vamos|ir|VERB|vm|_|0|root|_|_
2|nos|yo|PRON|pp|_|1|obj|_|_
2.1|ir|ir|VERB|vm|_|_|_|1:conj|_
3|10 000|10 000|NUM|z|_|1|obl|_|_
4|(|(|PUNCT|fp|_|1|punct|_|_

# sent_id = 2
1|#|#|SYM|fz|_|0|root|_|_
2|_|_|SYM|fz|_|1|dep|_|_
""".replace("|", "\t")


@pytest.mark.parametrize("text", [ROWS, ROWS + "\n\n", ROWS.replace("\n", "\t\r\n")])
def test_words(tmp_path, text):
    corpus = read(tmp_path, text)
    assert corpus.format == "conllu"
    assert_holds(corpus, ["Vamos nos 10\xa0000 (", "# _"])


def test_tags(tmp_path):
    assert_holds(read(tmp_path, ROWS, tokens="tags"), ["VERB PRON NUM PUNCT", "SYM SYM"])
    assert_holds(read(tmp_path, ROWS, tokens="tags", tagset="xpos"), ["vm pp z fp", "fz fz"])
    assert_holds(read(tmp_path, ROWS, drop_punctuation=True), ["Vamos nos 10\xa0000", "# _"])


def test_with_no_universal_tags_the_language_gives_its_own(tmp_path):
    text = "1\ta\t_\t_\tDT\t_\t2\tdet\t_\t_\n2\tdog\t_\t_\tNN\t_\t0\troot\t_\t_\n"
    assert_holds(read(tmp_path, text, tokens="tags"), ["DT NN"])
    assert_holds(read(tmp_path, text.replace("\t", "   "), tokens="tags"), ["DT NN"])
    with refused("input:1", "no UPOS tags"):
        read(tmp_path, text, tokens="tags", tagset="upos")


def test_the_older_layout_with_every_column_filled(tmp_path):
    assert_holds(read(tmp_path, "1\tdogs\tdog\tN\tNNS\tpl\t0\tROOT\t0\tROOT\n"), ["dogs"])


def test_faults(tmp_path):
    with refused("input:5", "ten columns"):
        read(tmp_path, ROWS.replace("yo\t", ""))
    with refused("input:10", "word 1 stands where word 5 should", "blank line"):
        read(tmp_path, ROWS.replace("\n\n", "\n"))
