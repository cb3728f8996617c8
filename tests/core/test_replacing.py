import threading

import pytest

from photic.core.files import replacing


@pytest.mark.parametrize("sync", [False, True])
def test_a_file_is_replaced_whole_or_not_at_all(tmp_path, sync):
    path = tmp_path / "text.txt"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path, sync) as file:  # noqa: PT012
        file.write(b"ne")
        raise KeyboardInterrupt
    assert [found.read_bytes() for found in tmp_path.iterdir()] == [b"old"]
    with replacing(path, sync) as file:
        file.write(b"new")
    assert [found.read_bytes() for found in tmp_path.iterdir()] == [b"new"]


def test_a_file_that_is_being_read_is_replaced_once_the_reader_lets_go(tmp_path):
    (path := tmp_path / "model").write_bytes(b"old")
    with path.open("rb") as reader, replacing(path) as file:
        file.write(b"new")
        threading.Timer(0.05, reader.close).start()
    assert path.read_bytes() == b"new"
