"""Records of arrays and scalars as a JSON table and a pool of bytes, and back.

Unlike a pickle, the table can name no function. Reading it makes only the classes that the reader
allows, and calls none of their code. What was one object in two places is one object again.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from papex_nb._memory import require_memory

_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple}
_MAPPINGS: dict[str, Any] = {"dict": dict, "counter": Counter}
_NAMES = {kind: name for name, kind in (_COLLECTIONS | _MAPPINGS).items()}


def name_of(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


class Writer:
    """A value is a JSON scalar, or `[k]` for node k. A node is its kind, and then its parts."""

    def __init__(self) -> None:
        self.nodes: list[list[Any]] = []
        self.pool = bytearray()
        self._places: dict[int, tuple[int, object]] = {}  # The object keeps its id taken.

    def add(self, item: Any) -> Any:
        if item is None or type(item) in (bool, int, float, str):
            return item
        if id(item) not in self._places:
            node = self._node(item)
            self._places[id(item)] = len(self.nodes), item
            self.nodes.append(node)
        return [self._places[id(item)][0]]

    def _each(self, items: Iterable[Any]) -> list[Any]:
        return [self.add(item) for item in items]

    def _node(self, item: Any) -> list[Any]:
        kind = type(item)
        if kind in _NAMES:
            parts = [list(item), list(item.values())] if isinstance(item, dict) else [item]
            return [_NAMES[kind], *map(self._each, parts)]
        if isinstance(item, deque):
            return ["deque", self._each(item), item.maxlen]
        if isinstance(item, np.generic):
            return ["scalar", item.dtype.str, item.item()]
        if isinstance(item, np.ndarray):
            return ["objects", self._each(item)] if item.dtype == object else self._array(item)
        if isinstance(item, np.random.Generator):
            return ["random", item.bit_generator.state]
        if isinstance(item, Enum):
            return ["member", name_of(kind), item.name]
        if isinstance(item, tuple):
            return ["fields", name_of(kind), self._each(item)]
        skipped = getattr(kind, "DERIVED", ())
        names = [
            name for name in getattr(kind, "__slots__", ()) or vars(item) if name not in skipped
        ]
        return ["record", name_of(kind), {name: self.add(getattr(item, name)) for name in names}]

    def _array(self, array: NDArray[Any]) -> list[Any]:
        """Stores are allocated ahead, so their last zeros are left out."""
        is_by_columns = array.flags.f_contiguous and not array.flags.c_contiguous
        content = array.tobytes("F" if is_by_columns else "C").rstrip(b"\0")
        self.pool += content
        place = len(self.pool) - len(content), len(self.pool)
        return ["array", array.dtype.str, array.shape, is_by_columns, *place]


class Reader:
    def __init__(
        self, nodes: list[list[Any]], pool: NDArray[np.uint8], class_named: Callable[[str], Any]
    ) -> None:
        self._nodes, self._pool, self._class_named = nodes, pool, class_named
        self._made: dict[int, Any] = {}

    def get(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        (place,) = value
        if place not in self._made:
            self._made[place] = self._make(self._nodes[place])
        return self._made[place]

    def _make(self, node: list[Any]) -> Any:
        match node:
            case [kind, items] if kind in _COLLECTIONS:
                return _COLLECTIONS[kind](map(self.get, items))
            case [kind, keys, values] if kind in _MAPPINGS:
                pairs = zip(map(self.get, keys), map(self.get, values), strict=True)
                return _MAPPINGS[kind](dict(pairs))
            case ["deque", items, most]:
                return deque(map(self.get, items), most)
            case ["scalar", dtype, number]:
                return _numeric(dtype).type(number)
            case ["objects", items]:
                return np.fromiter(map(self.get, items), object, len(items))
            case ["array", dtype, shape, is_by_columns, first, end]:
                return self._array(_numeric(dtype), shape, is_by_columns, self._pool[first:end])
            case ["random", state]:
                random = np.random.default_rng()
                random.bit_generator.state = state
                return random
            case ["member", kind, name]:
                return self._class_named(kind)[name]
            case ["fields", kind, items]:
                return tuple.__new__(self._class_named(kind), map(self.get, items))
            case ["record", kind, fields]:
                record = object.__new__(self._class_named(kind))
                for name, value in fields.items():
                    object.__setattr__(record, name, self.get(value))
                return record
        raise ValueError(f"unknown node {node!r:.40}")

    @staticmethod
    def _array(
        dtype: np.dtype[Any], shape: list[int], is_by_columns: bool, content: NDArray[np.uint8]
    ) -> NDArray[Any]:
        require_memory("an array of it", math.prod(shape))
        flat = np.zeros(math.prod(shape), dtype)
        flat.view(np.uint8)[: len(content)] = content
        native = flat.astype(dtype.newbyteorder("="), copy=False)
        return native.reshape(shape, order="F" if is_by_columns else "C")


def _numeric(name: str) -> np.dtype[Any]:
    if (dtype := np.dtype(name)).kind not in "biuf":
        raise ValueError(f"{name!r} is no type of number")
    return dtype
