"""A built wheel works with no checkout in sight. Nothing is fetched."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The unpacked wheel, built by way of the source distribution from a copy of the tree."""
    folder = tmp_path_factory.mktemp("wheel")
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "*venv*")
    shutil.copytree(ROOT, folder / "tree", ignore=litter)
    build = [sys.executable, "-m", "build", "--no-isolation", "-o", folder, folder / "tree"]
    result = subprocess.run(build, capture_output=True, text=True, cwd=folder)
    assert result.returncode == 0, result.stdout + result.stderr
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def python(installed, *arguments):
    """Run on the wheel. -S leaves out the hook by which an editable install finds the checkout."""
    path = [str(installed), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    result = subprocess.run(
        [sys.executable, "-S", *arguments],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(path)},
        cwd=installed.parent,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


@pytest.mark.parametrize(
    ("source", "package"),
    [
        ("host/pulsewire", "pulsewire"),
        ("firmware/pulsewire_fw", "pulsewire_fw"),
        ("boards", "pulsewire_boards"),
    ],
)
def test_the_wheel_carries_every_file(installed, source, package):
    def listing(folder):
        paths = (path.relative_to(folder) for path in folder.rglob("[!.]*.*"))
        return {path for path in paths if "__pycache__" not in path.parts}

    assert listing(installed / package) == listing(ROOT / source)


def test_the_demo_runs_from_the_wheel(installed):
    assert "simulated" in python(installed, "-m", "pulsewire", "demo").lower()


def test_a_session_runs_from_the_wheel(installed):
    code = """
import http.client, pulsewire
from pulsewire.views.live import open_view
with open_view("demo", speed=100, seconds=15, record="session.pwr") as shown:
    list(shown.live)
    page = http.client.HTTPConnection(shown.url.split("/")[2])
    page.request("GET", "/main.js")
    print(page.getresponse().status)
print(pulsewire.convert("session.pwr", "session.edf").beat_count > 30)
print("Model of PPG" in pulsewire.report("session.edf"))
"""
    assert python(installed, "-c", code).split()[:3] == ["200", "True", "True"]


def test_a_bundle_builds_from_the_wheel(installed):
    code = (
        "import pulsewire.board.bundle, pulsewire_fw;"
        "print(pulsewire_fw.__file__, *pulsewire.board.bundle.build_bundle('pico').files)"
    )
    output = python(installed, "-c", code)
    assert str(installed) in output
    assert "lib/pulsewire_fw/linked.mpy" in output
