"""A ROS master on loopback, and the processes round it. They all end with the script."""

import atexit
import os
import re
import signal
import socket
import subprocess
import sys
import time
import xmlrpc.client
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rospy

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


class Rig:
    def __init__(self, program: str) -> None:
        self.program, self.port = program, free_port()
        self.address, self.uri = f"ros://127.0.0.1:{self.port}", f"http://127.0.0.1:{self.port}"
        os.environ.update(ROS_MASTER_URI=self.uri, ROS_HOSTNAME="127.0.0.1", ROS_HOME=os.getcwd(), no_proxy="*")

    def plumbline(self, arguments: str, **environment: str) -> Process:
        """`ROS` among the arguments stands for the master's address."""
        return Process(self.program, *arguments.replace("ROS", self.address).split(), **environment)

    def start_master(self) -> Process:
        master = Process("rosmaster", "--core", "-p", str(self.port))
        wait_for("the master", lambda: self.published() is not None)
        return master

    def published(self) -> set[str] | None:
        try:
            answer: Any = xmlrpc.client.ServerProxy(self.uri).getPublishedTopics("/test", "")
        except OSError:
            return None
        return {name for name, _ in answer[2]}

    def join(self) -> None:
        """Makes this script a node."""
        rospy.init_node("test", disable_rosout=True, disable_rostime=True, disable_signals=True)


def hear(topic: str, kind: type) -> list[Any]:
    """A list that grows by each message. ROS refuses the connection unless the type's MD5 sum is the standard one."""
    messages: list[Any] = []
    rospy.Subscriber(topic, kind, messages.append, buff_size=1 << 22)
    return messages
