"""Snakemake's own command and its jobs in forked processes, since importing libraries is most of what they cost here.

sepcore itself is imported anew by each. Runs that a test acts on, and the demo, start their jobs in the ordinary way.
"""

import ast
import multiprocessing
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
from functools import cache
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        *("snakemake.cli", "snakemake.persistence.db", "snakemake_executor_plugin_slurm", "pytest"),
        *("numpy.fft", "numpy.random", "h5py", "pydantic.main", "pydantic.types", "soundfile", "soxr", "zlib_ng"),
    ]
)
# Stands in for Python: it hands its streams to a fork, and ends as that does.
_STAND_IN = """#!{python} -IS
import _socket, os, sys
line = _socket.socket(_socket.AF_UNIX)
line.connect(os.environ["FORKS_ADDRESS"])
streams = b"".join(number.to_bytes(4, sys.byteorder) for number in range(3))
line.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
line.sendall(ascii([sys.argv, os.getcwd(), dict(os.environ)]).encode())
line.shutdown(_socket.SHUT_WR)
os._exit(int(line.recv(8) or 1))
"""


class Forked:
    """As much of Popen as the tests use. The process leads a group of its own, as if a shell had started it."""

    def __init__(self, command, folder, streams, environment=None, scratch=None):
        """With a `scratch` folder, the jobs are forked too."""
        arguments = command[command.index("snakemake") + 1 :]
        own = arguments, str(folder), os.environ | (environment or {}), streams, scratch
        self._process = _FORKS.Process(target=_main, args=own)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=None):
        self._process.join(seconds)
        return self.poll()


@cache
def _home():
    """Of the stand-in, whose path must stay the same: to Snakemake, another would be a changed parameter."""
    home = tempfile.TemporaryDirectory()
    Path(home.name, "python").write_text(_STAND_IN.format(python=sys.executable))
    Path(home.name, "python").chmod(0o700)
    return home


def run_snakemake(command, folder):
    with tempfile.TemporaryDirectory(dir=_home().name) as scratch:
        streams = [Path(scratch, name) for name in ("stdout", "stderr")]
        code = Forked(command, folder, streams, scratch=scratch).wait()
        return subprocess.CompletedProcess(command, code, *(own.read_text(errors="replace") for own in streams))


def _main(arguments, folder, environment, streams, scratch):
    from snakemake.cli import main

    os.setsid()
    # A test runner in the background ignores SIGINT, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    _enter(folder, environment)
    for number, stream in enumerate(streams, start=1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    # A job on a cluster must outlive this process, and keep to its own limits.
    if scratch and not {"--profile", "--executor"} & set(arguments):
        sys.executable = _forking_python(scratch)
    sys.argv = ["snakemake", *arguments]
    main()


def _enter(folder, environment):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)


def _forking_python(scratch):
    """A program for `python -m MODULE`, which works for as long as this process lives."""
    program, address = Path(scratch).with_name("python"), str(Path(scratch, "socket"))
    os.environ["FORKS_ADDRESS"] = address
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        ended, alive = os.pipe()
        if os.fork():
            return str(program)
        os.close(alive)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        while ended not in select.select([listener, ended], [], [])[0]:
            with listener.accept()[0] as line:
                if not os.fork():
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    line.sendall(str(_run_module(line)).encode())
                    break
        os._exit(0)


def _run_module(line):
    for number, stream in enumerate(socket.recv_fds(line, 1, 3)[1]):
        os.dup2(stream, number)
    words, folder, environment = ast.literal_eval(line.makefile().read())
    _enter(folder, environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    if "-m" not in words:
        return subprocess.call([sys.executable, *words[1:]])
    sys.argv = words[words.index("-m") + 1 :]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    except SystemExit as leaving:
        return leaving.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0
