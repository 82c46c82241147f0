import subprocess
import sys

import pytest


def run_script(folder):
    (folder / "script.py").write_text("import mse")
    return subprocess.run(
        [sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize(
    ("own", "named"), [("data.py",) * 2, ("mp.py",) * 2, ("trials/__init__.py", "trials")]
)
def test_a_file_that_hides_one_of_our_packages_is_named(tmp_path, own, named):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("raise SystemExit('It must not be run.')")
    message = run_script(tmp_path).stderr.splitlines()[-1]
    assert message.startswith(f"ImportError: {tmp_path.resolve() / named} hides the package")
    assert "Rename it" in message


def test_a_plain_folder_named_data_hides_nothing(tmp_path):
    (tmp_path / "data").mkdir()
    assert run_script(tmp_path).returncode == 0
