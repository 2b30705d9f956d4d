"""The ring's image, built with no image registry: the base is made by debootstrap, and both are kept for next time."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from places import ROOT

BASE, IMAGE = "scfg-mpi-test-base:bookworm", "scfg-mpi-test"
# One set of kernels, lightly optimised, takes a fraction of the time to compile. The host has compiled all the others.
QUICK_BUILD = "CMAKE_ARGS=-DSCFG_INSTRUCTION_SETS=baseline -DSCFG_OPTIMIZE=-O1"
TRUSTED = "/etc/ssl/certs/ca-certificates.crt"
LOCK = Path(tempfile.gettempdir()) / f"{IMAGE}-{os.getuid()}.lock"


def output(*command, timeout=600, **settings):
    try:
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=timeout, **settings)
    except subprocess.TimeoutExpired as stalled:
        stalled.add_note(f"It last printed: {(stalled.stdout or b'')[-2000:]} {(stalled.stderr or b'')[-2000:]}")
        raise
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout.strip()


def succeeds(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True, timeout=120).returncode == 0


def obstacle():
    """Why the image cannot be built here, if it cannot."""
    if not succeeds("docker", "info"):
        return "no Docker engine answers"
    if not (succeeds("docker", "image", "inspect", BASE) or (shutil.which("debootstrap") and os.geteuid() == 0)):
        return "making a base image takes debootstrap, as root"
    return None


def build():
    """One process builds at a time, with the client's default builder. Older BuildKits can hang on two equal builds."""
    with LOCK.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not succeeds("docker", "image", "inspect", BASE):
            with tempfile.TemporaryDirectory() as folder:
                _make_base(Path(folder))
        arguments = f"--build-arg=BASE={BASE}", f"--build-arg={QUICK_BUILD}"
        output("docker", "build", *arguments, "-f", ROOT / "docker" / "Dockerfile", "-t", IMAGE, ROOT, timeout=900)


def _make_base(folder):
    """Like Debian's slim image, but with this machine's mirror, certificates and settings for apt and pip."""
    root = folder / "root"
    mirrors = output("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian").split()
    (root / "etc/dpkg/dpkg.cfg.d").mkdir(parents=True)
    (root / "etc/dpkg/dpkg.cfg.d/slim").write_text("force-unsafe-io\npath-exclude /usr/share/doc/*\n")
    output("debootstrap", "--variant=minbase", "bookworm", root, *mirrors[:1])
    apt = output("apt-config", "dump", "--no-empty", "Acquire").splitlines()
    apt = [line for line in apt if "IndexTargets" not in line]
    (root / "etc/apt/apt.conf.d/99machine").write_text("\n".join(apt) + "\n")
    pip = dict(
        line.split(".", 1)[1].split("=", 1)
        for line in output(sys.executable, "-m", "pip", "config", "list").splitlines()
    )
    settings = [f"{key} = {pip[key][1:-1]}" for key in ("index-url", "trusted-host", "proxy") if key in pip]
    shutil.copy(pip.get("cert", repr(TRUSTED))[1:-1], root / "etc/pip.crt")
    (root / "etc/pip.conf").write_text("\n".join(["[global]", "cert = /etc/pip.crt", *settings, ""]))
    output("tar", "-cf", folder / "base.tar", "--exclude=./var/cache/apt/archives/*.deb", "-C", root, ".")
    output("docker", "import", folder / "base.tar", BASE)
