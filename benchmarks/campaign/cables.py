"""The rig's end of a serial line. As on a real one, what nobody listens to is gone."""

import ctypes
import os
import socket
import struct
import threading
import time
from contextlib import suppress

from support.ptys import Pty

_SO_ATTACH_FILTER = 26
_DROP_ALL = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))  # BPF: return 0


class Cable:
    """A pty. `cuts` has the times at which it was pulled."""

    def __init__(self, folder, name):
        self.cuts = []
        self._pty, self._lock = Pty(folder, name), threading.Lock()
        self.source = {"driver": "serial", "port": self._pty.port}
        self._pull_in_line = None
        self.plug()

    def plug(self):
        with self._lock:
            os.set_blocking(self._pty.plug().master, False)

    def pull(self, share):
        """After this share of the next line, or at once if none comes."""
        self._pull_in_line = share
        time.sleep(0.1)
        with self._lock:
            self._unplug()

    @property
    def connected(self):
        with self._lock:
            return self._pty.master is not None and self._pty.opened

    def send(self, line):
        with self._lock:
            if self._pty.master is None or not self._pty.opened:
                return
            share = self._pull_in_line
            with suppress(BlockingIOError):
                self._pty.write(line + b"\n" if share is None else line[: int(share * len(line))])
            if share is not None:
                time.sleep(0.002)
                self._unplug()

    def close(self):
        self._pty.unplug(drain=False)

    def _unplug(self):
        self._pull_in_line = None
        if self._pty.master is not None:
            self.cuts.append(time.time())
            self._pty.unplug(drain=False)


class DeviceServer:
    """A `socket://` port. `cuts` has the times at which it went mute."""

    def __init__(self):
        self.cuts = []
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        port = self._server.getsockname()[1]
        self.source = {"driver": "serial", "port": f"socket://127.0.0.1:{port}"}
        self._line, self._mute, self._lock = None, [], threading.Lock()

    def go_mute(self):
        """As if its power had failed: not even the kernel answers on the present connection."""
        with self._lock:
            self.cuts.append(time.time())
            if line := self._newest():
                program = struct.pack("HP", 1, ctypes.addressof(_DROP_ALL))
                line.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
                line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                self._mute.append(line)
                self._line = None

    def reset(self):
        """It is back, and knows nothing of its old connections."""
        while self._mute:
            self._mute.pop().close()

    @property
    def connected(self):
        with self._lock:
            return self._newest() is not None

    def send(self, line):
        with self._lock, suppress(OSError):
            if connection := self._newest():
                connection.sendall(line + b"\n")

    def close(self):
        self.reset()
        for end in filter(None, (self._line, self._server)):
            end.close()

    def _newest(self):
        with suppress(BlockingIOError):
            while True:
                old, self._line = self._line, self._server.accept()[0]
                if old:
                    old.close()
        if self._line and _has_ended(self._line):
            self._line.close()
            self._line = None
        return self._line


def _has_ended(line):
    try:
        return not line.recv(1, socket.MSG_DONTWAIT)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
