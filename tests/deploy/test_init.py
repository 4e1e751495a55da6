from pathlib import Path

import pytest
from running import ROOT

from sccperc.cli.folders import init
from sccperc.errors import UserError


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_new_folder_gets_the_config_and_every_profile(tmp_path, capsys):
    folder = tmp_path / "new" / "my runs"
    init(folder)
    written = contents(folder)
    assert written["config.yaml"] == (ROOT / "config.yaml").read_bytes()
    assert contents(folder / "profiles") == contents(ROOT / "profiles")
    assert written["config.yaml"].decode().split("$schema=")[1].split()[0] in written
    assert f"cd '{folder}'" in capsys.readouterr().out


def test_the_users_files_are_kept_and_missing_ones_are_added(tmp_path, capsys):
    init(tmp_path)
    original = contents(tmp_path)
    (tmp_path / "config.yaml").write_text("seed: 7\n")
    (tmp_path / "Snakefile").unlink()
    capsys.readouterr()
    init(tmp_path)
    assert contents(tmp_path) == original | {"config.yaml": b"seed: 7\n"}
    (warning,) = (line for line in capsys.readouterr().out.splitlines() if "differs" in line)
    assert str(tmp_path / "config.yaml") in warning


def test_a_dangling_link_is_not_written_through(tmp_path):
    (tmp_path / "config.yaml").symlink_to("elsewhere.yaml")
    init(tmp_path)
    assert (tmp_path / "config.yaml").is_symlink()
    assert not (tmp_path / "elsewhere.yaml").exists()


@pytest.mark.parametrize("obstacle", ["runs", "runs/profiles"])
def test_a_file_in_the_way_is_named_before_anything_is_written(project, obstacle):
    Path(obstacle).parent.mkdir(exist_ok=True)
    Path(obstacle).write_text("mine")
    with pytest.raises(UserError, match=f"^{obstacle} is a file"):
        init(Path("runs"))
    assert contents(project.folder) == {obstacle: b"mine"}
