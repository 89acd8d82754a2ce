import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.conftest import ROOT
from tests.system.processes import Installation


def packages_of(folder):
    return Path(sysconfig.get_path("purelib", "venv", {"base": folder / "venv"}))


def installed(folder, requirement, *options, libraries=None):
    """The command, from a new environment outside the checkout, which may borrow another's libraries."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    if libraries:
        (packages_of(folder) / "libraries.pth").write_text(f"{packages_of(libraries)}\n")
    pip = [sys.executable, "-m", "pip", "--python", folder / "venv/bin/python", "install", "--quiet"]
    pinned = ["--no-compile", "--constraint", ROOT / "constraints.txt"]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run([*pip, *pinned, *options, requirement], check=True, cwd=folder, env=environment)
    return Installation(folder, folder / "venv/bin/nodal-mis")


@pytest.fixture(scope="session")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True, capture_output=True)
    return installed(folder, next(folder.glob("*.whl")))


@pytest.fixture
def from_git(tmp_path, from_wheel):
    """Its own copy of the portal, on the libraries that the wheel asked for."""
    alone = ("--no-deps", "--ignore-installed")
    portal = installed(tmp_path, f"git+{ROOT.as_uri()}", *alone, libraries=from_wheel.folder)
    assert all((packages_of(tmp_path) / name / "__init__.py").exists() for name in ("portal", "settlements"))
    return portal


@pytest.fixture(scope="module")
def browser(unavailable):
    chromium = shutil.which("chromium") or unavailable("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
