"""A message between ranks: a few plain values, and arrays as raw buffers."""

import marshal
import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from pga.core.arrays import Arrays

_ALIGNMENT = 8


class Message(NamedTuple):
    kind: str
    #: Numbers, text, None, and tuples and lists of those.
    values: tuple[Any, ...] = ()
    arrays: Arrays = {}  # noqa: RUF012


class Post(Protocol):
    """Messages between two ranks arrive in the order they were sent. Neither call blocks."""

    def send(self, rank: int, message: Message) -> None: ...

    def receive(self) -> tuple[int, Message] | None:
        """A message and the rank it is from, if one has come."""


def encode(message: Message) -> bytes:
    layout = [
        (name, array.dtype.descr if array.dtype.names else array.dtype.str, array.shape)
        for name, array in message.arrays.items()
    ]
    head = marshal.dumps((message.kind, message.values, layout))
    parts = [len(head).to_bytes(_ALIGNMENT, "little")]
    for part in (head, *(array.tobytes() for array in message.arrays.values())):
        parts += (part, bytes(-len(part) % _ALIGNMENT))
    return b"".join(parts)


def decode(buffer: bytearray) -> Message:
    """The message, whose arrays are views of `buffer`."""
    end = _ALIGNMENT + int.from_bytes(buffer[:_ALIGNMENT], "little")
    kind, values, layout = marshal.loads(buffer[_ALIGNMENT:end])
    arrays = {}
    for name, dtype, shape in layout:
        start = end + -end % _ALIGNMENT
        array = arrays[name] = np.frombuffer(buffer, dtype, math.prod(shape), start).reshape(shape)
        end = start + array.nbytes
    return Message(kind, values, arrays)
