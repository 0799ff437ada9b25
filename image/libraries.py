"""The layer of Python libraries: opt/lightgate/ and packages.txt."""

import sys
from pathlib import Path

from image.cache import layer
from image.debian import PYTHON
from image.tools import IMAGE, PROJECT, compile_python, remove, run

REQUIREMENTS = PROJECT / ".requirements/runtime.txt"

# pip's scripts name the build host's Python. colorzero asks for setuptools but never imports it.
UNUSED = ("bin", "setuptools*", "_distutils_hack", "*.pth")


def libraries_layer(debian: Path) -> Path:
    def build(out: Path) -> None:
        target = out / "opt/lightgate"
        run(
            *(sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile"),
            *("--only-binary=:all:", f"--python-version={PYTHON}"),
            "--platform=manylinux2014_aarch64",
            *(f"--platform=manylinux_2_{glibc}_aarch64" for glibc in range(17, 42)),
            *("--target", target, "--requirement", REQUIREMENTS),
        )
        for path in [path for pattern in UNUSED for path in target.glob(pattern)]:
            remove(path)
        compile_python(debian / "root", out, "opt/lightgate")
        releases = sorted(info.stem.replace("-", "\t") for info in target.glob("*.dist-info"))
        (out / "packages.txt").write_text("".join(f"python\t{each}\n" for each in releases))

    inputs = [REQUIREMENTS, debian / "packages.txt", IMAGE / "libraries.py", IMAGE / "tools.py"]
    return layer("libraries", inputs, build)
