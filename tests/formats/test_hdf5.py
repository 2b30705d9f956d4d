import io
import random

import h5py
import numpy as np
import pytest

from scfg_mpi import InputError
from scfg_mpi.formats import hdf5
from scfg_mpi.formats.hdf5 import read_arrays, write_arrays

ARRAYS = {
    "a/numbers": np.linspace(0, 1, 60).reshape(3, 20),
    "a/b/none": np.zeros(0, np.int32),
    "names": np.array(["é".encode(), b"two words"]),
    "text": np.array(b"x" * 70),
}


@pytest.fixture
def image(tmp_path):
    write_arrays(tmp_path / "f.h5", ARRAYS)
    return (tmp_path / "f.h5").read_bytes()


def edited(image, edit):
    with h5py.File(stream := io.BytesIO(image), "r+") as file:
        edit(file)
    return stream.getvalue()


def test_arrays_come_back(image):
    arrays, intact = read_arrays(image, "f.h5")
    assert intact
    np.testing.assert_equal(arrays, ARRAYS)


def test_the_same_arrays_give_the_same_bytes(image, tmp_path):
    write_arrays(tmp_path / "again.h5", ARRAYS)
    assert (tmp_path / "again.h5").read_bytes() == image


def test_every_truncation_is_refused(image):
    for length in [*range(0, len(image), 37), len(image) - 1]:
        with pytest.raises(InputError, match=r"f\.h5: the file is damaged or cut short"):
            read_arrays(image[:length], "f.h5")


def test_no_flipped_bit_changes_the_arrays_unnoticed(image):
    dice, noticed = random.Random(0), 0
    for at in range(0, len(image), 7):
        damaged = bytearray(image)
        damaged[at] ^= 1 << dice.randrange(8)
        try:
            arrays, intact = read_arrays(bytes(damaged), "f.h5")
        except InputError:
            intact = False
        if intact:  # the bit was padding
            np.testing.assert_equal(arrays, ARRAYS)
        noticed += not intact
    assert noticed > ARRAYS["a/numbers"].nbytes / 7


def virtual(file):
    layout = h5py.VirtualLayout((3,), float)
    layout[:] = h5py.VirtualSource("other.h5", "x", (3,))
    file.create_virtual_dataset("x", layout)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda file: file.attrs.pop("format_version"), "not a model of scfg-mpi"),
        (lambda file: file.attrs.create("format_version", "1"), "not a model of scfg-mpi"),
        (lambda file: file.attrs.create("format_version", 3), "format version 3.*upgrade"),
        (lambda file: file.update(x=h5py.ExternalLink("other.h5", "/")), "'x' is a link"),
        (lambda file: file.update(x=h5py.SoftLink("/names")), "'x' is a link"),
        (lambda file: file.create_dataset("x", (4,), "u1", external=[("other.bin", 0, 4)]), "external file"),
        (virtual, "external file"),
        (lambda file: file.update({"a/loop": file["a"]}), "deeper"),
        (lambda file: file.create_dataset("x", (10**6, 10**6), float), "far more than the file holds"),
        (lambda file: file.create_dataset("x", (2**40, 2**20), float, compression="gzip"), "far more"),
        (lambda file: file.create_dataset("x", (1,), "u1", maxshape=(None,), chunks=(2**31,)), "far more"),
        (lambda file: file.create_dataset("x", (2,), "f8,f8"), "neither numbers nor text"),
        (lambda file: file.update(x=h5py.Empty("f8")), "not an array"),
    ],
)
def test_strange_files_are_refused(image, edit, message):
    with pytest.raises(InputError, match=rf"^f\.h5: .*{message}"):
        read_arrays(edited(image, edit), "f.h5")


def test_a_compressed_dataset_is_read(image):
    image = edited(image, lambda file: file.create_dataset("x", data=np.ones(300_000), compression="gzip"))
    assert read_arrays(image, "f.h5").arrays["x"].sum() == 300_000


def test_no_dataset_records_when_it_was_written(image):
    with h5py.File(io.BytesIO(image)) as file:
        assert [h5py.h5g.get_objinfo(file[name].id).mtime for name in ARRAYS] == [0] * len(ARRAYS)


def test_a_file_may_have_only_so_many_parts(image, monkeypatch):
    monkeypatch.setattr(hdf5, "MOST_PARTS", 6)  # These are four arrays and two groups.
    assert read_arrays(image, "f.h5").intact
    with pytest.raises(InputError, match=r"f\.h5: the file has more parts than any model"):
        read_arrays(edited(image, lambda file: file.create_group("more")), "f.h5")
