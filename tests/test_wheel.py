import os
import subprocess
import sys
import sysconfig
import zipfile

from tests.scenes import REPOSITORY


def test_the_wheel_runs_in_an_empty_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=REPOSITORY, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert "zonoveil_services/views/page/page.js" in wheel.namelist()
    (tmp_path / "empty").mkdir()
    # With -S, the checkout's editable install is out of sight, and only the dependencies are not.
    paths = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    command = [sys.executable, "-S", "-m", "zonoveil_services", "run", "--steps=3", "--in-process"]
    environment = {"PYTHONPATH": paths, "HOME": str(tmp_path)}
    output = subprocess.check_output(command, cwd=tmp_path / "empty", env=environment, text=True)
    assert "flight (simulated)" in output
    assert len(list((tmp_path / "empty").glob("runs/*/report.html"))) == 1
