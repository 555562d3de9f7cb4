"""Loaded into the campaign's daemon alone: a clock that can be stepped, and any sabotage."""

import mmap
import os
import struct
import time
from pathlib import Path

with Path(os.environ["CAMPAIGN_CLOCK"]).open("rb") as _file:
    _offset = mmap.mmap(_file.fileno(), 8, access=mmap.ACCESS_READ)
_time = time.time
time.time = lambda: _time() + struct.unpack("d", _offset)[0]

if _name := os.environ.get("CAMPAIGN_SABOTAGE"):
    import sabotage

    sabotage.SABOTAGES[_name][1]()
