"""The text column of a table. Python's csv and json modules write the files."""

import csv
import io
import json

import pytest
from reading import read, refused, saved, warned

import scfg_mpi

TEXTS = ["the heron waits", "a fox , hungry ; left", 'she said "no"', "two\nlines", "café au lait"]
SENTENCES = [text.split() for text in TEXTS]


def table(delimiter=",", header=("id", "text", "label"), **style):
    rows = [header, *((number, text, "pos") for number, text in enumerate(TEXTS))]
    csv.writer(written := io.StringIO(), delimiter=delimiter, **style).writerows(filter(None, rows))
    return written.getvalue()


TABLES = {
    "commas": table(),
    "semicolons": table(";"),
    "tabs": table("\t"),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "Excel's note": "sep=;\n" + table(";"),
    "an index with no name": table(header=("", "Text", "label")),
    "empty rows": table().replace("\r\n", "\r\n,,\r\n"),
    "JSON Lines": "".join(json.dumps({"id": 1, "text": text}) + "\n" for text in TEXTS),
    "lists of tokens": "".join(json.dumps({"text": tokens}) + "\n" for tokens in SENTENCES),
}


@pytest.mark.parametrize("name", ["input", "t.csv"])
@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_column_is_read_or_asked_for(tmp_path, text, name):
    assert list(read(tmp_path, text, name=name, column="text")) == SENTENCES
    with refused("ext'", "--column"):
        read(tmp_path, text, name=name)
    with refused("there is no column 'words'", "ext'"):
        read(tmp_path, text, name=name, column="words")


def test_a_table_with_no_header_has_numbered_columns(tmp_path):
    with refused("1 ('0'), 2 ('the heron waits'), 3 ('pos')"):
        read(tmp_path, table("\t", header=None))
    assert list(read(tmp_path, table("\t", header=None), column="2")) == SENTENCES


def test_one_column(tmp_path):
    assert list(read(tmp_path, 'text\nit rains\n"so , so"\n', name="t.csv", column="text"))[1] == ["so", ",", "so"]


def test_quotation_marks_in_a_data_sets_tsv_are_text(tmp_path):
    text = 'sentence\tlabel\n" no , " she said\t0\n" it rains\t1\n'
    assert list(map(" ".join, read(tmp_path, text, column="sentence"))) == ['" no , " she said', '" it rains']


def test_what_is_left_out_is_warned_of(tmp_path):
    notes = "input:1: left out a row above the table", "input:4: left out 1 row with no text"
    assert len(read(tmp_path, "My data\nid,text\n1,a b\n2,\n3,c d\n", *notes, column="text")) == 2


def test_a_column_of_trees_beside_a_file_that_is_no_table(tmp_path):
    tree = "(S (NP (D the) (N dog)) (V barks))"
    files = saved(tmp_path, f"id,tree\n1,{tree}\n", "a.csv"), saved(tmp_path, tree, "b.mrg")
    with warned():
        assert list(map(str, scfg_mpi.read_trees(files, column="tree"))) == [tree, tree]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,text\n1,a\n2,b\n3,c, d\n", "input:4: a row of 3 cells in a table of 2 columns"),
        ('id,text\n1,a\n2,"b\n3,c\n', "input:3: a damaged row"),
        ("text,text\na,b\n", "2 columns are named 'text'"),
        ('{"text": "a"}\n{"words": "b"}\n', "input:2: expected a JSON object with the key 'text'"),
        ('{"text": 3}\n', "input:1: 'text' is neither a text nor a list of tokens"),
        ("it rains\nso it goes\n", "this is not CSV, TSV or JSON Lines"),
    ],
)
def test_faults(tmp_path, text, message):
    with refused(message):
        read(tmp_path, text, column="text")


@pytest.mark.parametrize(
    "text",
    [
        "yes , it rains\nno , it pours\nwell , so it goes\n",
        "Well, yes\nNo, not so\nOh, it rains\n",
        "a;b\nb;a\na;a\n",
        "the\tdog\na\tcat\nthe\tfox\n",
        "id , text\nid ( id , id )\n",
        "id , id\nid , id + id\nid , id\n",
    ],
)
def test_text_with_delimiters_is_no_table(tmp_path, text):
    assert list(scfg_mpi.read_corpus(saved(tmp_path, text))) == [line.split() for line in text.splitlines()]
