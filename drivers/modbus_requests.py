"""Which requests a Modbus poll is made of, and in which order."""

from collections.abc import Iterable
from typing import NamedTuple

from ..config.registers import BIT_TABLES, Cell, StationCells, Table

# The most that the protocol allows in one request.
_MAX_REGISTERS, _MAX_BITS = 125, 2000
# A failure must never be older than the hours that it is judged with, nor `failed_at` than it.
_TURNS = {"hours": 0, "failures": 1, "failed": 1, "failed_at": 2, "temp_c": 1}


class Request(NamedTuple):
    device: int
    table: Table
    address: int
    end: int


def plan_requests(layout: Iterable[StationCells]) -> list[Request]:
    """Few requests that cut no value in two and touch no address that was not named.

    A station whose registers adjoin is read in one request, and so at one moment.
    """
    turns: list[list[Request]] = [[], [], []]
    for _, cells in layout:
        spans = {key: _span(cell) for key, cell in cells.items()}
        if len(whole := _merged(spans.values())) == 1:
            turns[0] += whole
        else:
            for key, span in spans.items():
                turns[_TURNS[key]].append(span)
    return [request for turn in turns for request in _merged(turn)]


def _span(cell: Cell) -> Request:
    return Request(cell.device, cell.table, cell.address, cell.address + cell.register.width)


def _merged(spans: Iterable[Request]) -> list[Request]:
    merged: list[Request] = []
    for span in sorted(spans):
        limit = _MAX_BITS if span.table in BIT_TABLES else _MAX_REGISTERS
        last = merged[-1] if merged else None
        if last and last[:2] == span[:2] and span.address <= last.end:
            end = max(last.end, span.end)
            if end - last.address <= limit:
                merged[-1] = last._replace(end=end)
                continue
        merged.append(span)
    return merged
