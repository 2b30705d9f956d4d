"""Each reader, on damaged copies of good files, ends in a result or in an InputError."""

import pytest
from fuzz import SEEDS, read
from hypothesis import given, settings
from hypothesis import strategies as st

PIECES = [*"()[]<>|#;:'\"\\\t\n\r ,.-*0\xa0é\0", "->", "1e999", "-NONE-", "\ufeff", "\u0301", "_x00_", "%start"]
pieces = st.sampled_from([piece.encode() for piece in PIECES]) | st.binary(max_size=3)


@pytest.mark.parametrize("reader", SEEDS)
@settings(max_examples=60)
@given(st.integers(0, 5), st.lists(st.tuples(st.integers(0, 150), st.integers(0, 4), pieces), max_size=4))
def test_damaged_files(tmp_path, reader, seed, edits):
    data = bytearray(SEEDS[reader][seed % len(SEEDS[reader])].encode())
    for at, size, piece in edits:
        start = at % (len(data) + 1)
        data[start : start + size] = piece
    read(reader, bytes(data), tmp_path)
