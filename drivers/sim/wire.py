"""A report in one of the standard forms."""

from typing import Literal

import orjson

from ...core.inputs import Reading
from .rig import Report

WireForm = Literal["json", "csv", "pairs"]


def encode(report: Report, form: WireForm = "json") -> list[bytes]:
    """The report's messages, without line ends. Only JSON holds several readings in one."""
    if report.junk is not None:
        return [report.junk]
    records = [_record(reading) for reading in report.readings]
    if form == "json":
        return [orjson.dumps(records[0] if len(records) == 1 else records)]
    if form == "csv":
        return [f"{r.station},{r.hours},{r.failures}".encode() for r in report.readings]
    return [" ".join(f"{k}={v}" for k, v in record.items()).encode() for record in records]


def _record(reading: Reading) -> dict[str, object]:
    return {key: v for key, v in zip(Reading._fields, reading, strict=True) if v is not None}
