"""The memory that an object holds on to."""

import gc
import sys
from collections.abc import Container, Iterator
from types import BuiltinFunctionType, FunctionType, ModuleType

_CODE = (type, ModuleType, FunctionType, BuiltinFunctionType)


def reachable(root: object, left_out: Container[int] = (), ends: tuple[type, ...] = ()) -> Iterator[object]:
    """Each object once, but no code and no id in `left_out`. Instances of `ends` are not looked into."""
    seen, waiting = set(), [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or id(item) in left_out or isinstance(item, _CODE):
            continue
        seen.add(id(item))
        yield item
        if not isinstance(item, ends):
            waiting += gc.get_referents(item)
            if isinstance(item, dict):  # the collector skips keys that are all strings
                waiting += item


def deep_size(root: object, left_out: Container[int] = (), ends: tuple[type, ...] = ()) -> int:
    return sum(map(sys.getsizeof, reachable(root, left_out, ends)))
