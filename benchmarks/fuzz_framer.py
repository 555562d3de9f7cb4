"""Fuzz the line framer. Needs `pip install atheris`; takes libFuzzer's flags.

python benchmarks/fuzz_framer.py -max_total_time=180
"""

import re
import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

with atheris.instrument_imports(include=["waldwatch"]):
    from support.dialects import frame


def one_input(data):
    """In any chunks, the lines are those of a plain split of the whole stream."""
    given = atheris.FuzzedDataProvider(data)
    terminator = given.PickValueInList([None, b"\x03", b"\r\n", b"aba"])
    checksum = given.PickValueInList([None, "xor", "sum8", "crc16-modbus", "crc16-xmodem"])
    limit, size = given.ConsumeIntInRange(4, 300), given.ConsumeIntInRange(1, 50)
    stream = given.ConsumeBytes(len(data))
    settings = {"terminator": terminator, "checksum": checksum, "limit": limit}
    lines = frame((stream[at : at + size] for at in range(0, len(stream), size)), **settings)
    assert lines == frame([stream], **settings)

    pieces = stream.split(terminator) if terminator else re.split(rb"[\r\n]", stream)
    sound = [piece for piece in pieces[1:-1] if len(piece) <= limit and piece.strip(b"\0 \t\r\n")]
    assert [raw.payload for raw in lines if not raw.refusal] in (sound, pieces[:1] + sound)


if __name__ == "__main__":
    atheris.Setup([*sys.argv, "-timeout=5"], one_input)
    atheris.Fuzz()
