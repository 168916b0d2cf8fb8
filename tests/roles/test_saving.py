import os

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from geomarket.store.saved_files import safe_name, save


@given(st.text())
@example("../../.bashrc")
@example("..\\..\\evil.exe")
@example("/etc/passwd")
@example("..")
@example("a\0b\x1b[2J\u202egpj.exe")
@example("é" * 400)
def test_safe_name__any_text__is_one_visible_printable_name(name):
    safe = safe_name(name)
    assert 0 < len(safe.encode()) <= 201
    assert safe[0] not in ".-"
    assert not set(safe) & set("/\\\0\x1b\n\u202e:")


def test_safe_name__ordinary_or_device__is_kept_or_marked():
    assert [safe_name(n) for n in ("Zürich 1.JPG", "NUL.txt")] == ["Zürich 1.JPG", "_NUL.txt"]


@pytest.mark.parametrize("links", [True, False])
def test_save__name_taken__overwrites_nothing_and_saves_once(tmp_path, monkeypatch, links):
    def unsupported(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(os, "link", unsupported)
    out = tmp_path / "out"
    out.mkdir()
    (out / "a.txt").write_text("mine")
    (out / "a-2.txt").symlink_to(tmp_path / "target")

    paths = {save(out, "../a.txt", [b"new"], "id") for _ in range(2)}

    assert paths == {out / "a-3.txt"}
    assert [(out / name).read_text() for name in ("a.txt", "a-3.txt")] == ["mine", "new"]
    assert sorted(p.name for p in tmp_path.rglob("*")) == ["a-2.txt", "a-3.txt", "a.txt", "out"]


def test_save__content_fails_midway__leaves_no_file(tmp_path):
    def content():
        yield b"half"
        raise ValueError

    with pytest.raises(ValueError):
        save(tmp_path, "a.txt", content(), "id")
    assert list(tmp_path.iterdir()) == []
