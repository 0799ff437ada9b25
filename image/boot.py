"""The files of the boot partition: firmware, and slot A's kernel, initramfs and device trees."""

import gzip
import lzma
import os
import shutil
from pathlib import Path

from image.debian import kernel_version
from image.tools import EPOCH, IMAGE, run

SOURCES = IMAGE / "boot"

# config.txt sets gpu_mem above 16, which picks these and not the cut-down firmware.
FIRMWARE = ("bootcode.bin", "start.elf", "fixup.dat", "start4.elf", "fixup4.dat")

OVERLAYS = {
    "bcm2837-rpi-3-b.dtb": ("hat",),
    "bcm2837-rpi-3-b-plus.dtb": ("hat",),
    "bcm2711-rpi-4-b.dtb": ("hat", "panel-port"),
    "bcm2711-rpi-cm4-io.dtb": ("hat", "panel-port"),
}

EARLY_MODULES = (
    "bcm2835_wdt",  # systemd looks for the watchdog before udev has run
    "i2c-bcm2835",  # the real-time clock, so that the first line of the log has the right time
    *("fixed", "gpio-regulator"),  # power for the Pi 4's card
    *("bcm2835", "sdhci-iproc", "squashfs"),
)


def build_boot(debian: Path, tree: Path, work: Path) -> None:
    slot = tree / "a"
    slot.mkdir(parents=True)
    for name in FIRMWARE:
        shutil.copyfile(debian / "boot" / name, tree / name)
    for name in ("config.txt", "README.txt"):
        shutil.copyfile(SOURCES / name, tree / name)
    shutil.copyfile(SOURCES / "cmdline.txt", slot / "cmdline.txt")
    shutil.copyfile(debian / "boot/vmlinuz", slot / "vmlinuz")
    (slot / "initrd.img").write_bytes(_initramfs(debian / "root", work / "initramfs"))
    for name in OVERLAYS:
        add_hat(debian / "boot/trees" / name, slot / name, work)


def add_hat(stock: Path, result: Path, work: Path) -> None:
    """Overlays are applied now, not by the firmware, so the emulator boots the same tree."""
    compiled = []
    for name in OVERLAYS[stock.name]:
        compiled.append(work / f"{name}.dtbo")
        run("dtc", "-@", "-I", "dts", "-o", compiled[-1], SOURCES / f"{name}.dtso")
    run("fdtoverlay", "-i", stock, "-o", result, *compiled)


def _initramfs(root: Path, tree: Path) -> bytes:
    (tree / "bin").mkdir(parents=True)
    (tree / "modules").mkdir()
    shutil.copyfile(root / "usr/bin/busybox", tree / "bin/busybox")
    shutil.copyfile(SOURCES / "init", tree / "init")

    plan = run(
        *("modprobe", "--dirname", root, "--set-version", kernel_version(root)),
        *("--config", "/dev/null", "--show-depends", "--all", *EARLY_MODULES),
    )
    steps = (line.split(maxsplit=1) for line in plan.decode().splitlines())
    modules = dict.fromkeys(Path(path.strip()) for action, path in steps if action == "insmod")
    for order, module in enumerate(modules):
        target = tree / "modules" / f"{order:02}-{module.stem}"
        target.write_bytes(lzma.decompress(module.read_bytes()))

    paths = sorted(tree.rglob("*"))
    for path in paths:
        path.chmod(0o755)
        os.utime(path, (EPOCH, EPOCH))
    names = "".join(f"{path.relative_to(tree)}\n" for path in paths).encode()
    archive = run("cpio", "-o", "-H", "newc", "-R", "0:0", "--reproducible", cwd=tree, stdin=names)
    return gzip.compress(archive, mtime=0)
