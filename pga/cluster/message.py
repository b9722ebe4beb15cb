"""Typed messages between ranks, and their encoding as bytes.

Each kind of message is a dataclass that derives from `Message`, beside the code that handles it.
Plain values are marshalled and arrays travel as raw buffers, so nothing is pickled.
"""

import marshal
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.lib.format import drop_metadata

from pga.core.arrays import Arrays

_ALIGNMENT = 8
_PADDING = [bytes(count) for count in range(_ALIGNMENT)]

#: Python's own numbers, text, None, and tuples and lists of those.
Values: TypeAlias = tuple[Any, ...]

_KINDS: dict[str, type["Message"]] = {}


@dataclass(slots=True)
class Message:
    """The base of all messages. On the wire, a subclass is known by its name.

    A field may hold a plain value, a named tuple of plain values or, for one field, `Arrays`.
    A subclass with any other field overrides `to_wire` and `from_wire`.
    """

    def __init_subclass__(cls) -> None:
        # `dataclass(slots=True)` makes a class twice, so only another module's name is a clash.
        if _KINDS.get(cls.__name__, cls).__module__ != cls.__module__:
            raise TypeError(f"Two kinds of message are named {cls.__name__}.")
        _KINDS[cls.__name__] = cls

    def to_wire(self) -> tuple[Values, Arrays]:
        """Split the message into plain values and named arrays."""
        values, arrays = [], {}
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type == Arrays:
                arrays = value
            else:
                values.append(tuple(value) if _is_named_tuple(field.type) else value)
        return tuple(values), arrays

    @classmethod
    def from_wire(cls, values: Values, arrays: Arrays) -> Self:
        """Rebuild a message from the parts that `to_wire` gave."""
        remaining = iter(values)

        def restored(kind: Any) -> Any:
            if kind == Arrays:
                return arrays
            return kind(*next(remaining)) if _is_named_tuple(kind) else next(remaining)

        return cls(*(restored(field.type) for field in fields(cls)))


#: For each kind of message, the function that is called with the sender's rank and the message.
Handlers: TypeAlias = dict[type[Message], Callable[[int, Any], None]]


class Transport(Protocol):
    """Carries messages without blocking. Those between two ranks arrive in the order sent."""

    def send(self, rank: int, message: Message) -> None: ...

    def receive(self) -> tuple[int, Message] | None:
        """Return the sender's rank and the next message, or None if none has arrived."""


def dispatch(handlers: Handlers, sender: int, message: Message) -> None:
    """Call the handler for the message's class. A message that has none is an error."""
    if (handler := handlers.get(type(message))) is None:
        raise TypeError(f"Rank {sender} sent an unexpected {type(message).__name__} message.")
    handler(sender, message)


def encode(message: Message) -> bytes:
    """Lay a message out as the header's length, the header, and each array's aligned bytes."""
    values, arrays = message.to_wire()
    layout = []
    buffers: list[bytes] = []
    for name, array in arrays.items():
        dtype = array.dtype
        layout.append((name, dtype.char if dtype.isbuiltin else _described(dtype), array.shape))
        buffers += (array.tobytes(), _PADDING[-array.nbytes % _ALIGNMENT])
    head = marshal.dumps((type(message).__name__, values, layout))
    length = len(head).to_bytes(_ALIGNMENT, "little")
    return b"".join((length, head, _PADDING[-len(head) % _ALIGNMENT], *buffers))


def decode(buffer: bytearray) -> Message:
    """Rebuild an encoded message. Its arrays are views of `buffer`."""
    end = _ALIGNMENT + int.from_bytes(buffer[:_ALIGNMENT], "little")
    kind, values, layout = marshal.loads(buffer[_ALIGNMENT:end])
    arrays = {}
    for name, dtype, shape in layout:
        start = end + -end % _ALIGNMENT
        array = arrays[name] = np.ndarray(shape, dtype, buffer, start)
        end = start + array.nbytes
    return _KINDS[kind].from_wire(values, arrays)


def _is_named_tuple(kind: Any) -> bool:
    return hasattr(kind, "_fields")


def _described(dtype: np.dtype[Any]) -> Any:
    # h5py puts metadata on the text columns that it reads, and `descr` cannot round-trip that.
    return drop_metadata(dtype).descr if dtype.names else dtype.str
