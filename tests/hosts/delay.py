"""A link with a delay, for kernels that have no netem: `delay.py SECONDS SOURCE TARGET`.

It makes two TAP devices of those names and returns. A child passes each frame from one to the
other, those from SOURCE only after the delay, until either device is gone.
"""

import fcntl
import os
import select
import struct
import sys
import time
from collections import deque
from contextlib import suppress

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x2, 0x1000


def tap(name):
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_NO_PI))
    return device


def relay(delay, source, target):
    held = deque()
    while True:
        wait = max(held[0][0] - time.monotonic(), 0) if held else 1
        for device in select.select([source, target], [], [], wait)[0]:
            frame = os.read(device, 2**16)
            if device == source:
                held.append((time.monotonic() + delay, frame))
            else:
                send(source, frame)
        while held and held[0][0] <= time.monotonic():
            send(target, held.popleft()[1])


def send(device, frame):
    with suppress(OSError):  # the device is down
        os.write(device, frame)


if __name__ == "__main__":
    ends = tap(sys.argv[2]), tap(sys.argv[3])
    if not os.fork():
        with suppress(OSError):
            relay(float(sys.argv[1]), *ends)
