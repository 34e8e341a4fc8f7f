"""Reading a Float64MultiArray from its serialised bytes, which spares building two Python messages."""

import struct
from types import SimpleNamespace
from typing import Any

from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray

# Little-endian CDR: 4 bytes of encapsulation, no dimensions, the offset, the length, padding, the numbers.
_LITTLE_ENDIAN, _NO_DIMENSIONS = b"\x00\x01", bytes(4)
_LENGTH, _NUMBERS = slice(12, 16), 20


def read_array(raw: bytes) -> Any:
    """Something with the message's `data`. All but the plainest form is left to rclpy."""
    length = int.from_bytes(raw[_LENGTH], "little")
    if raw[:2] == _LITTLE_ENDIAN and raw[4:8] == _NO_DIMENSIONS and len(raw) >= _NUMBERS + 8 * length:
        return SimpleNamespace(data=struct.unpack_from(f"<{length}d", raw, _NUMBERS))
    return deserialize_message(raw, Float64MultiArray)
