"""Run a real two-node Slurm on loopback until stopped.

    python -m tests.cluster.slurm FOLDER

FOLDER is new, and its path short (it holds sockets). Once "ready" is printed, put FOLDER/bin first on
PATH. Ctrl-C, SIGTERM or the death of the parent process stops every daemon and job.
"""

import contextlib
import ctypes
import getpass
import ipaddress
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from string import Template

import psutil

from tests.cluster.slurm_install import CLIENTS, install, library_folder

NODES = ("n1", "n2")
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36


def install_folder() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache.resolve() / "sepcore" / "slurm"


def loopback_address() -> str:
    """The address that the daemons will bind: Slurm takes the one that the host name resolves to."""
    name = socket.gethostname()
    found = [str(entry[4][0]) for entry in socket.getaddrinfo(name, None, socket.AF_INET)]
    if not all(ipaddress.ip_address(address).is_loopback for address in found):
        raise RuntimeError(f"the host name {name} resolves to {found[0]}: Slurm would listen beyond loopback")
    return found[0]


def free_ports(address: str, count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server((address, 0))).getsockname()[1] for _ in range(count)]


def configure(folder: Path, root: Path) -> None:
    address = loopback_address()
    ports = dict(zip(("controller_port", "n1_port", "n2_port"), free_ports(address, 3), strict=True))
    plugins = library_folder(root) / "slurm-wlm"
    template = Template(Path(__file__).with_name("slurm.conf").read_text())
    for part in ("bin", "state", *(f"spool-{node}" for node in NODES)):
        (folder / part).mkdir(parents=True)
    (folder / "slurm.conf").write_text(
        template.substitute(ports, address=address, user=getpass.getuser(), folder=folder, plugins=plugins)
    )
    (folder / "cgroup.conf").write_text("CgroupPlugin=disabled\n")
    (folder / "plugstack.conf").touch()
    (folder / "munge.key").touch(mode=0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    # Job steps lose SLURM_CONF, and a client without it would look for a controller through DNS.
    for client in CLIENTS:
        wrapper = folder / "bin" / client
        conf, program = shlex.quote(str(folder / "slurm.conf")), shlex.quote(str(root / "usr/bin" / client))
        wrapper.write_text(f'#!/bin/sh\nSLURM_CONF={conf} exec {program} "$@"\n')
        wrapper.chmod(0o755)


def launch(folder: Path, name: str, *command: str | Path) -> None:
    environment = {"PATH": f"{folder}/bin:{os.defpath}", "SLURM_CONF": str(folder / "slurm.conf")}
    with (folder / f"{name}.out").open("w") as output:
        daemon = subprocess.Popen(
            command, env=environment, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    (folder / f"{name}.pid").write_text(str(daemon.pid))


def wait_until(ready: Callable[[], bool], what: str, folder: Path) -> None:
    deadline = time.monotonic() + 60
    while not ready():
        if time.monotonic() > deadline:
            outputs = "\n".join(f"{path.name}:\n{path.read_text()[-2000:]}" for path in folder.glob("*.out"))
            raise RuntimeError(f"{what} did not start\n{outputs}")
        time.sleep(0.2)


def idle_nodes(folder: Path) -> list[str]:
    command = [
        str(folder / "bin/sinfo"),
        "--noheader",
        "--Node",
        "--partition=p",
        "--responding",
        "--states=idle",
        "--format=%N",
    ]
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def start(folder: Path, root: Path) -> None:
    daemons = root / "usr/sbin"
    files = {"socket": "socket", "key-file": "key", "pid-file": "own-pid", "seed-file": "seed"}
    options = [f"--{option}={folder}/munge.{suffix}" for option, suffix in files.items()]
    # --force: a private folder is not open to every user, which munged would otherwise insist on.
    launch(folder, "munge", daemons / "munged", "--foreground", "--force", *options)
    wait_until((folder / "munge.socket").exists, "munged", folder)
    launch(folder, "controller", daemons / "slurmctld", "-D")
    for node in NODES:
        launch(folder, node, daemons / "slurmd", "-D", "-N", node, "-d", daemons / "slurmstepd")
    wait_until(lambda: idle_nodes(folder) == list(NODES), "Slurm", folder)


def stop() -> None:
    """End this process's descendants, and nothing else. Their state is of no further use."""
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(descendants, timeout=1)


def main(folder: Path) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: sys.exit())
    libc = ctypes.CDLL(None)
    libc.prctl(PR_SET_PDEATHSIG, signal.SIGTERM, 0, 0, 0)
    # Job steps detach from their node's daemon; this keeps them among our descendants.
    libc.prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        root = install(install_folder())
        configure(folder, root)
        start(folder, root)
        print("ready", flush=True)
        while True:
            os.wait()
    finally:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        stop()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
