"""A serial port for tests: a pty behind a stable link, which can be unplugged.

with Pty(tmp_path) as pty:           # pty.port goes into the configuration
    pty.wait_ready()                 # the driver has it open, and will take the next line as whole
    pty.write_line({"hours": 9.0, "failures": 1})
    pty.replug()
"""

import json
import os
import select
import time
import tty
from pathlib import Path

from support.waiting import wait_for
from waldwatch.drivers.lines import READ_WAIT_S
from waldwatch.drivers.sim.outlets import unread_bytes


class Pty:
    """The rig's end. Plugged in by `with` or `plug()`; `port` is known beforehand."""

    def __init__(self, folder, name="ttyRIG"):
        self.link = Path(folder, name)
        self.port = str(self.link)
        self.master = None

    def plug(self):
        self.master, slave = os.openpty()
        tty.setraw(slave)
        self._device = os.ttyname(slave)
        os.close(slave)
        self.link.symlink_to(self._device)
        return self

    def unplug(self, *, drain=True):
        """Like a pulled cable, this loses unread bytes; `drain` first lets the reader have them."""
        if self.master is not None:
            if drain:
                self.drain()
            self.link.unlink()
            os.close(self.master)
            self.master = None

    def replug(self):
        self.unplug()
        self.plug()

    @property
    def opened(self):
        """Whether a program has the port open."""
        poll = select.poll()
        poll.register(self.master, select.POLLHUP)
        return not poll.poll(0)

    def wait_ready(self):
        """Wait until a driver has opened the port, and the line has since been quiet.

        Opening discards what is buffered, and a line that follows at once may be a tail. The
        silence is the rig's behaviour; a test that sees the driver's link come up needs neither.
        """
        wait_for(lambda: self.opened, f"a driver to open {self.port}")
        time.sleep(3 * READ_WAIT_S)
        self.write(b"\n")  # on a busy machine the silence may go unnoticed; a line end cannot

    def drain(self):
        wait_for(lambda: not self.opened or not unread_bytes(self._device), "the port to be read")

    def write(self, data):
        data = data.encode() if isinstance(data, str) else data
        while data:
            data = data[os.write(self.master, data) :]

    def write_line(self, line, end="\n"):
        """Text goes as it is, anything else as JSON."""
        self.write((line if isinstance(line, str) else json.dumps(line)) + end)

    def read_until(self, end):
        """What the driver sends, up to and including `end`."""
        data = bytearray()

        def arrived():
            while self.opened and select.select([self.master], [], [], 0)[0]:
                data.extend(os.read(self.master, 1))
                if data.endswith(end):
                    return True
            return False

        wait_for(arrived, f"{end!r} from the driver")
        return bytes(data)

    def __enter__(self):
        return self.plug()

    def __exit__(self, *_):
        self.unplug(drain=False)
