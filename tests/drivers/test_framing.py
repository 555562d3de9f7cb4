import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.dialects import frame
from waldwatch.drivers.framing import Framer

TAIL, CUT, LONG = "this line was under", "the link was lost b", "no line end within "

CASES = {
    "all line ends": (b"\na\nb\r\nc\r\r \0\nd\n", {}, [b"a", b"b", b"c", b"d"]),
    "a tail": (b"7,9.0,1\ns18,9.0,0\n", {}, [TAIL, b"s18,9.0,0"]),
    "a tail of pairs": (b"hours=9 failures=1\n", {}, [TAIL]),
    "a tail of JSON": (b'{"hours":9,"failures":1}]\n', {}, [TAIL]),
    "whole JSON": (b'\xff{"hours":9}\n', {}, [b'\xff{"hours":9}']),
    "whole pairs": (b"station=s7 hours=9\n", {}, [b"station=s7 hours=9"]),
    "a CRC": (b"123456789*4B37\n", {"checksum": "crc16-modbus"}, [b"123456789*4B37"]),
    "a wrong CRC": (b"23456789*4B37\n", {"checksum": "crc16-modbus"}, [TAIL]),
    "xor from $": (b"$117,9,1*3F\n", {"checksum": "xor"}, [b"$117,9,1*3F"]),
    "a tail with the same xor": (b"7,9,1*3F\n", {"checksum": "xor"}, [TAIL]),
    "cut off": (b"\ns1,9.0,1", {}, [CUT]),
    "at the limit": (b"\n12345678\n", {"limit": 8}, [b"12345678"]),
    "over the limit": (b"\n" + b"9" * 30 + b"\nok\n", {"limit": 8}, [LONG, b"ok"]),
    "a terminator": (b"<>a\nb<>c<<>", {"terminator": b"<>"}, [b"a\nb", b"c<"]),
}


@pytest.mark.parametrize("size", [1, 3, 1000])
@pytest.mark.parametrize(("stream", "keys", "expected"), CASES.values(), ids=CASES)
def test_lines(stream, keys, expected, size):
    lines = frame((stream[at : at + size] for at in range(0, len(stream), size)), **keys)
    assert [raw.refusal[:19] if raw.refusal else raw.payload for raw in lines] == expected


def test_silence_proves_a_start_only_between_lines():
    before, within = Framer(), Framer()
    before.quiet()
    within.feed(b"7,")
    within.quiet()
    assert before.feed(b"7,9.0,1\n")[0].refusal is None
    assert within.feed(b"9.0,1\n")[0].refusal


@settings(max_examples=400)
@given(
    st.lists(st.text("ab\r\n", max_size=12).map(str.encode)),
    st.sampled_from([None, b"\r\n", b"aa", b"aba"]),
)
def test_chunks_make_no_difference(chunks, terminator):
    keys = {"terminator": terminator, "limit": 5}
    lines = frame(chunks, **keys)
    assert lines == frame([b"".join(chunks)], **keys)
    assert all(len(raw.payload) <= 5 for raw in lines)
