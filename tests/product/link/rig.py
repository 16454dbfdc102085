"""A ROS master on loopback, and rospy."""

import os
import xmlrpc.client
from typing import Any

import rospy
from processes import Process, free_port, wait_for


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
