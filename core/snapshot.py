"""Nested dataclasses as JSON text, and back by their annotations. Nothing in it is executed."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from .events import Event
from .spec import Spec

T = TypeVar("T")
_Builder = Callable[[Any], Any]


def dump(value: object) -> str:
    return json.dumps(value, default=_plain, separators=(",", ":"), check_circular=False)


def load(kind: type[T], text: str) -> T:
    return _builder(kind)(json.loads(text))


def _plain(value: Any) -> object:
    if isinstance(value, deque):
        return list(cast(deque[object], value))
    return {name: getattr(value, name) for name in _names(cast(Any, type(value)))}


@cache
def _names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


def _same(value: Any) -> Any:
    return value


@cache
def _builder(kind: Any) -> _Builder:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Spec:
        return Spec.from_json
    if origin in (Union, UnionType):
        (inner,) = (_builder(argument) for argument in arguments if argument is not NoneType)
        return inner if inner is _same else lambda data: None if data is None else inner(data)
    if origin in (list, deque):
        item = _same if arguments[0] is Event else _builder(arguments[0])  # Never kept over.
        collect = cast(_Builder, origin)
        return collect if item is _same else lambda data: collect(map(item, data))
    if origin is dict:
        key, item = arguments[0], _builder(arguments[1])
        return lambda data: {key(name): item(data[name]) for name in data}
    if origin is tuple or hasattr(kind, "_fields"):
        parts = [_builder(part) for part in arguments or get_type_hints(kind).values()]
        make: Callable[..., Any] = kind if origin is None else lambda *values: values
        return lambda data: make(*(part(item) for part, item in zip(parts, data, strict=False)))
    if is_dataclass(kind):
        hints = {name: _builder(hint) for name, hint in get_type_hints(kind).items()}
        create = cast(Callable[..., Any], kind)
        return lambda data: create(**{name: hints[name](data[name]) for name in data})
    return _same
