"""Keep Gazebo off the network. Its discovery multicasts, and listens on every interface."""

import ctypes
import fcntl
import os
import socket
import struct

_NEW_USER, _NEW_NETWORK = 0x10000000, 0x40000000  # of unshare(2)
_SET_FLAGS, _ADD_ROUTE = 0x8914, 0x890B  # of netdevice(7) and route(4)
_UP, _MULTICAST = 0x1, 0x1000


def isolate() -> bool:
    """Move this process, which must have one thread, to a network that has only loopback.

    Return False if the system allows no such network. Gazebo then still sends on loopback alone.
    """
    os.environ["GZ_IP"] = "127.0.0.1"
    os.environ["GZ_PARTITION"] = f"irl_ros_{os.getpid()}"
    os.environ.pop("GZ_RELAY", None)
    # Some systems grant a namespace and then no rights in it, and there is no way back.
    if not (child := os.fork()):
        os._exit(0 if _enter() else 1)
    return os.waitpid(child, 0)[1] == 0 and _enter()


def _enter() -> bool:
    libc, user, group = ctypes.CDLL(None), os.getuid(), os.getgid()
    try:
        if libc.unshare(_NEW_NETWORK):
            if libc.unshare(_NEW_USER | _NEW_NETWORK):
                return False
            maps = {"setgroups": "deny", "uid_map": f"{user} " * 2, "gid_map": f"{group} " * 2}
            for name, text in maps.items():
                with open(f"/proc/self/{name}", "w") as file:
                    file.write(text + "1" * name.endswith("map"))
        with socket.socket() as handle:
            fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP | _MULTICAST))
            device = ctypes.create_string_buffer(b"lo")
            addresses = map(_address, ("224.0.0.0", "0.0.0.0", "240.0.0.0"))
            fields = (0, *addresses, _UP, 0, 0, 0, 0, ctypes.addressof(device), 0, 0, 0)
            fcntl.ioctl(handle, _ADD_ROUTE, struct.pack("L16s16s16sHhLPhPLLH6x", *fields))
    except OSError:
        return False
    return True


def _address(text: str) -> bytes:
    return struct.pack("H2x4s8x", socket.AF_INET, socket.inet_aton(text))
