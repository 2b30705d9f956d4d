import pytest
from reading import assert_holds, read, refused

LISTS = {
    "spaces": ("last", "a b 1200\nc 2.5\n"),
    "spaces, first": ("first", "   1200 a b\n    2.5 c\n"),
    "colons": ("first", "1200 : a b\n2.5 : c\n"),
    "tabs": ("last", "a b\t1200\nc\t2.5\n"),
    "tabs, first": ("first", "1200\ta b\n2.5\tc\n"),
    "commas": ("last", "a b,1200\nc,2.5\n"),
    "commas, first": ("first", "1200,a b\n2.5,c\n"),
    "semicolons": ("last", "a b;1200\nc;2,5\n"),
    "quotes": ("last", '"a b","1200"\n"c","2,5"\n'),
    "a line break in a cell": ("last", '"a\nb",1200\nc,2.5\n'),
    "a line break in a cell, first": ("first", '1200,"a\nb"\n2.5,c\n'),
    "thousands": ("last", 'a b,"1,200"\nc,2.5\n'),
    "German thousands": ("last", "a b;1.200\nc;2,5\n"),
    "French thousands": ("last", "a b;1\u202f200\nc;2,5\n"),
    "exponents": ("last", "a b\t1.2E+03\nc\t25e-1\n"),
    "empty rows and columns": ("last", "sep=;\n;a b;1200;;\n;;;;\n;c;2,5;;\n"),
    "a comment": ("last", "# made up\na b 1200\nc 2.5\n"),
    "a header": ("last", "sentence,count\na b,1200\nc,2.5\n", "left out 1 row of title or header"),
    "a title": ("last", "Survey 2020,\n,\nWort,Häufigkeit\na b,1200\nc,2.5\n", "left out 2 rows"),
    "a title with a year": ("last", "Survey 2020\nword count\na b 1200\nc 2.5\n", "left out 2 rows"),
    "a total": ("last", "a b\t1200\nc\t2.5\nTotal\t1202.5\n", "the row with the total"),
    "a count of zero": ("last", "a b 1200\nd 0\nc 2.5\n"),
}


@pytest.mark.parametrize("name", LISTS)
def test_lists(tmp_path, name):
    side, *rest = LISTS[name]
    assert_holds(read(tmp_path, *rest, counts=side), ["a b", "c"], weights=[1200, 2.5])


def test_a_sentence_may_hold_the_delimiter_quotes_and_numbers(tmp_path):
    text = '"yes , sir",3\n"a "" b",2\n1984,5\n",",7\n'
    assert_holds(read(tmp_path, text, counts="last"), ["yes , sir", 'a " b', "1984", ","], weights=[3, 2, 5, 7])
    text = ", 9\n\" 8\n; 7\n# 6\n1,000 5\nit's 4\n"
    assert_holds(read(tmp_path, text, counts="last"), [",", '"', ";", "#", "1,000", "it's"], weights=[9, 8, 7, 6, 5, 4])


def test_counted_brackets_trees_and_characters(tmp_path):
    for text in ("3 ( ( a b ) c )\n", "3\t(S (NP (D a) (N b)) (V c))\n"):
        assert_holds(read(tmp_path, text, counts="first"), ["a b c"], [[(0, 2)]], [3])
    assert_holds(read(tmp_path, "née\t3\n", counts="last", tokens="chars"), ["n é e"], weights=[3])


@pytest.mark.parametrize("count", ["many", "-1", "nan", "inf", "1e999", "1.2.3", "3x", ""])
def test_a_bad_count(tmp_path, count):
    with refused("input:3: bad count"):
        read(tmp_path, f"a\t1\nb\t2\nc\t{count}\nd\t4\n", counts="last")


def test_a_bad_first_count_is_no_header(tmp_path):
    with refused("input:1: bad count '3x'"):
        read(tmp_path, "a\t3x\nb\t2\n", counts="last")


@pytest.mark.parametrize("header", ["word,count", "slovo,počet"])
@pytest.mark.parametrize("count", ["n/a", "", "#DIV/0!", "NaN", "about 5"])
def test_a_bad_count_under_the_header_is_no_more_header(tmp_path, header, count):
    with refused("input:2: bad count"):
        read(tmp_path, f"{header}\na,{count}\nb,2\nc,3\nd,4\n", counts="last")


def test_quotes_that_are_parts_of_words_join_no_lines(tmp_path):
    assert_holds(read(tmp_path, '"a\t3\nb"\t2\n', counts="last"), ['"a', 'b"'], weights=[3, 2])


def test_the_wrong_side(tmp_path):
    with refused("input:1: bad count 'a'", "use --counts last"):
        read(tmp_path, "a\t3\nb\t2\n", counts="first")


def test_a_mark_that_could_be_either(tmp_path):
    with refused("input:1", "could be 1234 or a fraction"):
        read(tmp_path, "a\t1,234\nb\t56\n", counts="last")


def test_more_columns_are_warned_of(tmp_path):
    read(tmp_path, "1\tthe\t50\n2\tof\t30\n", "more than two columns", counts="last")


@pytest.mark.parametrize("name", ["spaces", "tabs, first", "commas", "semicolons"])
def test_a_list_without_the_option_is_warned_of(tmp_path, name):
    side, text, *_ = LISTS[name]
    read(tmp_path, text, f"use --counts {side}")


def test_a_list_with_a_header_could_also_be_a_table(tmp_path):
    with refused("--column", "--counts last"):
        read(tmp_path, LISTS["a header"][1])


def test_strings_of_digits_are_no_list(tmp_path):
    assert len(read(tmp_path, "1 + 2\n0 1 1 0\n3 * 4\n")) == 3
