import os
import stat

import pytest

from converter.files import (
    FileError,
    decode_text,
    exact_codec,
    read_limited,
    save_file,
    write_atomically,
)

KOREAN, JAPANESE = "name: 지하 주차장 ①\nlcu: 1\n", "name: 応接室のダウンライト\nlcu: 1\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be"]
SAVED = [
    *((KOREAN, KOREAN.encode(codec)) for codec in (*UNICODE, "cp949")),
    *((KOREAN, f"\ufeff{KOREAN}".encode(codec)) for codec in (*UNICODE, "utf-32-le", "utf-32-be")),
    (JAPANESE, JAPANESE.encode("cp932")),
    ("똠방각하\n", "똠방각하\n".encode("cp949")),
    *(("a\n\nb\n", data) for data in (b"a\r\n\r\nb\r\n", b"a\r\rb\r", b"a\r\r\n\r\r\nb\n\x1a")),
]


@pytest.mark.parametrize(("text", "data"), SAVED)
def test_text_reads_the_same_however_it_was_saved(text, data):
    assert decode_text(data)[0] == text
    assert data.decode(exact_codec(data)).encode(exact_codec(data)) == data


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("Café", "cp1252"),
        ("Größe", "cp1252"),
        ("Chef’s", "cp1252"),
        ("20°C", "cp1252"),
        ("ダウンライト", "euc-jp"),
    ],
)
def test_another_code_page_is_not_taken_for_korean(name, codec):
    data = f"a\n{name}\n".encode(codec)
    with pytest.raises(FileError, match="Save it as UTF-8") as refusal:
        decode_text(data)
    assert refusal.value.line == 2
    assert decode_text(data, codec)[0] == f"a\n{name}\n"


def test_a_file_that_ends_inside_a_letter_is_refused():
    with pytest.raises(FileError, match="cut short"):
        decode_text("name: 지하 주차장".encode()[:-1])


def test_reading_stops_at_the_limit(tmp_path):
    (path := tmp_path / "file").write_bytes(bytes(2**20))
    assert len(read_limited(path, 2**20)) == 2**20
    path.write_bytes(bytes(2**20 + 1))
    with pytest.raises(FileError, match="limit of 1 MiB"):
        read_limited(path, 2**20)


def test_writing_keeps_a_link_and_the_mode(tmp_path):
    (real := tmp_path / ("n" * 250)).write_bytes(b"old")
    real.chmod(0o600)
    (link := tmp_path / "link").symlink_to(real)
    write_atomically(link, b"new")
    assert (real.read_bytes(), stat.S_IMODE(real.stat().st_mode)) == (b"new", 0o600)
    assert link.is_symlink()


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "site.yaml").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match="No space left"):
        save_file(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_only_an_ordinary_file_is_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with pytest.raises(FileError, match="not an ordinary file"):
        save_file(path, b"new")
    assert path.is_fifo()
