"""The processes of a scenario, and the network that they are kept to. They all end with the script."""

import atexit
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

PATIENCE_S = 90.0


def isolate() -> bool:
    """Starts the script again with a loopback of its own, which it may cut or slow. False if the system refuses."""
    if os.environ.get("PLUMBLINE_IS_ISOLATED"):
        return True
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    unshare = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo mtu 1500 up && exec "$@"', "sh"]
    if subprocess.run([*unshare, "true"], capture_output=True, check=False).returncode == 0:
        os.execvpe(
            unshare[0], [*unshare, sys.executable, "-B", *sys.argv], {**os.environ, "PLUMBLINE_IS_ISOLATED": "1"}
        )
    return False


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def wait_for(what: str, is_there: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not is_there():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)


class Process:
    """What it prints is kept in the working folder."""

    def __init__(self, *command: str, **environment: str) -> None:
        self.log = Path(f"{time.monotonic_ns()}.log")
        with self.log.open("w") as log:
            self.child = subprocess.Popen(command, stdout=log, stderr=log, env={**os.environ, **environment})
        atexit.register(self.kill)

    def said(self) -> str:
        return self.log.read_text()

    def wait_to_say(self, words: str) -> None:
        wait_for(words, lambda: words in self.said() or self.child.poll() is not None)
        assert words in self.said(), self.said()

    def figures(self, heading: str) -> list[float]:
        """The numbers in a line of its summary."""
        line = next(line for line in self.said().splitlines() if line.startswith(heading))
        return [float(number) for number in re.findall(r"\d[\d.]*", line.replace(",", ""))]

    def listening(self) -> list[str]:
        sockets = subprocess.check_output(["ss", "-Hltunp"], text=True).splitlines()
        return [line.split()[4] for line in sockets if f"pid={self.child.pid}," in line]

    def ends_with(self, code: int, timeout_s: float = PATIENCE_S) -> str:
        assert self.child.wait(timeout_s) == code, self.said()
        return self.said()

    def interrupt(self, code: int = 0) -> str:
        self.child.send_signal(signal.SIGINT)
        return self.ends_with(code)

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()
