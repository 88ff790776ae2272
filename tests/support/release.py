"""Install an earlier release from this repository's history."""

import subprocess
import sys
import sysconfig
import tarfile
from io import BytesIO
from pathlib import Path

RELEASES = {"0.1.0": "4c598b9", "0.2.0": "9601e59"}
_ROOT = Path(__file__).parents[2]


def install_release(version: str, folder: Path) -> Path:
    """Return a Python that has the release as `mastwatch`, and the libraries of the running one."""
    archive = subprocess.run(["git", "archive", RELEASES[version]], cwd=_ROOT, capture_output=True, check=True).stdout
    source, environment = folder / f"source-{version}", folder / f"release-{version}"
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(source, filter="data")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    (packages,) = environment.glob("lib/*/site-packages")
    package = (source / "app").rename(packages / "mastwatch")
    for part in ("compute", "dashboard", "ingest", "storage"):
        (source / part).rename(package / part)
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return environment / "bin" / "python"
