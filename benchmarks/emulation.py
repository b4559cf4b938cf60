"""Debian's Python for an ARM processor, under QEMU, with what the gateway needs from Debian and PyPI."""

import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
# PyPI has no 32-bit wheels of these two.
_FROM_DEBIAN = {"PyYAML": "python3-yaml", "msgpack": "python3-msgpack"}


class _Processor(NamedTuple):
    emulator: str
    wheel_tag: str


PROCESSORS = {
    "arm64": _Processor("qemu-aarch64-static", "aarch64"),
    "armhf": _Processor("qemu-arm-static", "armv7l"),
}


def emulated_python(architecture: str) -> list[str]:
    """The command. It runs this checkout. The first call fetches the packages, into .venv/peers."""
    folder = Path(sys.prefix, "peers", architecture)
    root = folder / "root"
    processor = PROCESSORS[architecture]
    if not (folder / "done").exists():
        _unpack_debian(architecture, folder, root)
        _install_wheels(processor.wheel_tag, folder / "site")
        (folder / "done").touch()
    settings = [f"PYTHONPATH={ROOT}:{folder / 'site'}", f"PYTHONPYCACHEPREFIX={folder / 'compiled'}"]
    python = ["env", *settings, processor.emulator, "-L", str(root), str(root / "usr/bin/python3")]
    # Compiling takes long, and must not count as starting.
    subprocess.run(
        [*python, "-c", "import gateway.cli.run, gateway.control, gateway.mqtt.service"], check=True
    )
    return python


def _unpack_debian(architecture: str, folder: Path, root: Path) -> None:
    """With apt's own lists apart, so that nothing on this machine changes."""
    for needed in ("lists/partial", "archives/partial"):
        (folder / needed).mkdir(parents=True, exist_ok=True)
    (folder / "status").touch()
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "Dir::State": folder,
        "Dir::State::status": folder / "status",
        "Dir::Cache": folder,
    }
    apt = ["apt-get", "-qq", *(f"--option={name}={value}" for name, value in settings.items())]
    wanted = ["python3", "libgcc-s1", *_FROM_DEBIAN.values()]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "install", "--download-only", "--no-install-recommends", *wanted], check=True)
    for package in (folder / "archives").glob("*.deb"):
        subprocess.run(["dpkg", "--extract", package, root], check=True)


def _install_wheels(tag: str, site: Path) -> None:
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wheels = [each for each in needed if not each.startswith(tuple(_FROM_DEBIAN))]
    platforms = [f"--platform=manylinux{glibc}_{tag}" for glibc in ("2014", "_2_28", "_2_31")]
    options = ["--quiet", "--upgrade", "--only-binary=:all:", "--python-version=3.11", *platforms]
    options += [f"--target={site}", f"--constraint={ROOT / 'constraints.txt'}"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *wheels], check=True)
