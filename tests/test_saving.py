import errno
import os
from pathlib import Path

import pytest

from procsim.errors import InputError
from procsim.saving import save, save_model


@pytest.fixture
def full_disk(monkeypatch):
    def write_half(path, data):
        path.write_text(data.decode()[:2])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, full_disk):
    (page := tmp_path / "page.html").write_text("old")
    with pytest.raises(InputError, match=r"page\.html: No space"):
        save(page, "new text")
    with pytest.raises(InputError, match=r"model\.toml: No space"):
        save_model(tmp_path / "model.toml", "format = 1")
    assert page.read_text() == "old"
    assert list(tmp_path.iterdir()) == [page]


@pytest.mark.skipif(os.name == "nt", reason="links need special rights")
def test_a_link_and_permissions_stay(tmp_path):
    (page := tmp_path / "page.html").write_text("old")
    page.chmod(0o640)
    (link := tmp_path / "link.html").symlink_to(page)
    save(link, "new")
    assert (link.is_symlink(), page.read_text(), page.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


@pytest.mark.parametrize(
    ("name", "cause"), [("a.csv", "ends in .toml"), ("no/a.toml", "no folder")]
)
def test_a_model_needs_a_toml_name_in_a_folder(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        save_model(tmp_path / name, "format = 1")
