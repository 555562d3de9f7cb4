"""One driver for all the sources that name a port."""

from collections.abc import Sequence

from ..config.sources import ModbusSource, PortSource, SerialSource, port_conflicts
from ..core.errors import ConfigError
from .serial import SerialDriver
from .source import Sink, Source


def open_source(sources: PortSource | Sequence[PortSource], sink: Sink) -> Source:
    """The driver, not yet started, of sources with one `port_key`.

    Every message is for each of their decoders, which pass over what is not their own.
    """
    group = [sources] if isinstance(sources, SerialSource | ModbusSource) else list(sources)
    if len({source.port_key for source in group}) != 1:
        raise ConfigError("one driver serves exactly one port")
    if faults := port_conflicts(group):
        raise ConfigError("\n".join(faults))
    if isinstance(group[0], SerialSource):
        return SerialDriver(group[0], sink)
    from .modbus import ModbusDriver

    return ModbusDriver([source for source in group if isinstance(source, ModbusSource)], sink)
