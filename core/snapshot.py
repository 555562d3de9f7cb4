"""The records of `format` as JSON text, and back by their annotations. Nothing is executed."""

import json
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import cache
from itertools import islice
from operator import attrgetter
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from .format import RECORDS, WHEN_ABSENT

T = TypeVar("T")
_Builder = Callable[[Any], Any]

_SLICE = 100

RECORD_NAMES: dict[Any, str] = {}
_LISTS: set[Any] = set()


def stored(name: str, *, as_list: bool = False) -> Callable[[type[T]], type[T]]:
    """Mark a dataclass or a NamedTuple as the record `name`, which must have all its fields.

    A NamedTuple is always stored `as_list`, with its values in order and no keys.
    """

    def register(kind: Any) -> Any:
        declared = [attribute for _, attribute in _layout(name)]
        own = list(kind._fields) if hasattr(kind, "_fields") else [f.name for f in fields(kind)]
        if as_list or hasattr(kind, "_fields"):
            _LISTS.add(kind)
        if declared != own if kind in _LISTS else set(declared) != set(own):
            raise TypeError(f"{kind.__name__} differs from the record {name!r} in core/format.py")
        RECORD_NAMES[kind] = name
        return kind

    return register


def dump(value: object) -> str:
    return json.dumps(value, default=_plain, separators=(",", ":"), check_circular=False)


def dump_in_pieces(value: Any) -> Iterator[str]:
    """The text of `dump`, with long lists and dicts cut into slices."""
    kind = value.__class__
    if kind in RECORD_NAMES and kind not in _LISTS:
        for place, (key, item) in enumerate(_reader(kind)(value).items()):
            yield f'{"," if place else "{"}"{key}":'
            yield from dump_in_pieces(item)
        yield "}"
    elif kind in (list, dict) and len(value) > _SLICE:
        items = iter(value.items() if kind is dict else value)
        for start in range(0, len(value), _SLICE):
            text = dump(value.__class__(islice(items, _SLICE)))
            yield ("," if start else text[0]) + text[1:-1]
        yield "]" if kind is list else "}"
    else:
        yield dump(value)


def load(kind: type[T], text: str) -> T:
    return build(kind, json.loads(text))


def build(kind: type[T], data: Any) -> T:
    """From JSON that is parsed already."""
    return _builder(kind)(data)


def _layout(name: str) -> list[tuple[str, str]]:
    """Each key with its attribute. The key of a part is "+"."""
    words = (word.replace("+", "+=").split("=") for word in RECORDS[name].split())
    return [(word[0], word[-1]) for word in words]


@cache
def _getters(kind: Any) -> dict[str, str]:
    """Each key of a record, those of its parts included, with the path to its value."""
    paths: dict[str, str] = {}
    for key, attribute in _layout(RECORD_NAMES[kind]):
        if key == "+":
            inner = _getters(get_type_hints(kind)[attribute])
            paths |= {name: f"{attribute}.{path}" for name, path in inner.items()}
        else:
            paths[key] = attribute
    return paths


@cache
def _reader(kind: Any) -> _Builder:
    if kind is deque:
        return list
    if kind in _LISTS:
        return attrgetter(*_getters(kind).values())
    keys = tuple(_getters(kind))
    values = attrgetter(*_getters(kind).values(), "__class__")  # One name alone gives no tuple.
    return lambda value: dict(zip(keys, values(value), strict=False))


def _plain(value: Any) -> object:
    return _reader(value.__class__)(value)


def _same(value: Any) -> Any:
    return value


@cache
def _builder(kind: Any) -> _Builder:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind in RECORD_NAMES:
        return _tuple_builder(kind) if kind in _LISTS else _record_builder(kind)
    if origin in (Union, UnionType):
        return _union_builder([member for member in arguments if member is not NoneType])
    if origin in (list, deque) or (origin is tuple and arguments[-1] is ...):
        item, collect = _builder(arguments[0]), cast(_Builder, origin)
        return collect if item is _same else lambda data: collect(map(item, data))
    if origin is tuple:
        parts = [_builder(part) for part in arguments]
        return lambda data: tuple(part(item) for part, item in zip(parts, data, strict=True))
    if origin is dict:
        key, item = arguments[0], _builder(arguments[1])
        return lambda data: {key(name): item(data[name]) for name in data}
    return _same


def _tuple_builder(kind: Any) -> _Builder:
    parts = [_builder(hint) for hint in get_type_hints(kind).values()]
    return lambda data: kind(*(part(item) for part, item in zip(parts, data, strict=False)))


@cache
def _record_builder(kind: Any, *, whole: bool = True) -> _Builder:
    """A part is not `whole`: the data hold other keys too."""
    name, hints, known = RECORD_NAMES[kind], get_type_hints(kind), _getters(kind).keys()
    own = [(key, to, _builder(hints[to])) for key, to in _layout(name) if key != "+"]
    parts = [(to, _record_builder(hints[to], whole=False)) for k, to in _layout(name) if k == "+"]
    absent = WHEN_ABSENT.get(name, {})

    def record(data: dict[str, Any]) -> Any:
        if whole and not data.keys() <= known:
            raise KeyError(f"{name} has no key {min(data.keys() - known)}")
        values = {to: item(data[key]) for key, to, item in own if key in data}
        return kind(**absent | values | {to: part(data) for to, part in parts})

    return record


def _union_builder(members: list[Any]) -> _Builder:
    """Of several records, the one that is meant has the fewest keys that cover the data's."""
    if len(members) == 1:
        inner = _builder(members[0])
        return inner if inner is _same else lambda data: None if data is None else inner(data)
    records = sorted((m for m in members if m in RECORD_NAMES), key=lambda m: len(_getters(m)))

    def choose(data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fitting = (kind for kind in records if data.keys() <= _getters(kind).keys())
        return _builder(next(fitting, records[0]))(data)

    return choose
