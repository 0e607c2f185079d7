import os

import pytest

from andi_elm import InputError
from andi_elm.atomic import atomic_write, write_text

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs links and modes")


def test_a_link_and_a_mode_are_kept(tmp_path):
    target, link = tmp_path / "elsewhere/r.csv", tmp_path / "link.csv"
    write_text(target, "old")
    target.chmod(0o600)
    link.symlink_to("elsewhere/r.csv")
    with atomic_write(link) as file:
        assert os.stat(file.name).st_mode & 0o777 == 0o600  # private while it is written, too
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_a_link_to_nothing_gets_its_file_and_a_loop_is_refused(tmp_path):
    (tmp_path / "link").symlink_to("new")
    write_text(tmp_path / "link", "text")
    assert (tmp_path / "new").read_text() == "text"
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="not a regular file"):
        write_text(tmp_path / "loop", "text")
