"""Telling whether a file ends before its own structure says it should.

FFmpeg plays what there is of such a file without complaint, which would pass for a shorter clip.
"""

from collections.abc import Callable
from pathlib import Path

Read = Callable[[int, int], bytes]  # Up to so many bytes from a position.


def is_truncated(path: Path, demuxer: str) -> bool:
    """Whether the last block of `path` reaches past its end. False for formats that cannot tell."""
    stated_end = _STATED_ENDS.get(demuxer)
    if stated_end is None:
        return False
    with path.open("rb") as file:

        def read(position: int, count: int) -> bytes:
            file.seek(position)
            return file.read(count)

        size = path.stat().st_size
        return stated_end(read, size) > size


def _mp4_end(read: Read, size: int) -> int:
    """Boxes: a big-endian length that includes the header, then a name."""
    position, awaits_data = 0, False
    while len(header := read(position, 16)) >= 8:
        length, name = int.from_bytes(header[:4]), header[4:8]
        length = {0: size - position, 1: int.from_bytes(header[8:])}.get(length, length)
        if length < 8 or (position + length > size and name not in (b"mdat", b"moof", b"moov")):
            break  # Cameras append data of their own.
        position, awaits_data = position + length, name == b"moof"
    return position + size * awaits_data


def _avi_end(read: Read, size: int) -> int:
    """RIFF chunks of up to a gigabyte each. A recorder that cannot seek leaves the length all ones."""
    position = 0
    while (header := read(position, 8))[:4] == b"RIFF" and header[4:] != b"\xff" * 4:
        position += 8 + int.from_bytes(header[4:], "little")
    return position


def _asf_end(read: Read, size: int) -> int:
    """A header and then the data, each with a 16-byte name and a little-endian length."""
    header = min(int.from_bytes(read(16, 8), "little"), size)
    return header + int.from_bytes(read(header + 16, 8), "little")


def _matroska_end(read: Read, size: int) -> int:
    """EBML elements: a name and a length, whose leading zeros each tell how many more bytes they take."""
    position = 0
    while header := read(position, 12):
        name_bytes = 9 - header[0].bit_length()
        if len(header) <= name_bytes:
            return size + 1
        length_bytes = 9 - header[name_bytes].bit_length()
        if name_bytes > 4 or length_bytes > 8:
            break
        unknown = 2 ** (7 * length_bytes) - 1
        length = int.from_bytes(header[name_bytes : name_bytes + length_bytes]) & unknown
        # A live recording states no length for the whole, so step inside to its parts.
        position += name_bytes + length_bytes + (0 if length == unknown else length)
        if header[:4] == b"\x18\x53\x80\x67" and length != unknown:  # The segment is all there is.
            break
    return position


def _gif_end(read: Read, size: int) -> int:
    """Extensions and images, each a chain of blocks with a one-byte length, and then a trailer."""

    def palette_bytes(position: int) -> int:
        flags = int.from_bytes(read(position, 1))
        return 3 * 2 ** (flags % 8 + 1) if flags >= 128 else 0

    position = 13 + palette_bytes(10)
    while (kind := read(position, 1)) in (b"!", b","):
        position += 2 if kind == b"!" else 11 + palette_bytes(position + 9)
        while length := int.from_bytes(read(position, 1)):
            position += 1 + length
        position += 1
    return position


def _transport_stream_end(read: Read, size: int) -> int:
    """Packets of a fixed length."""
    return min(size + -size % length for length in (188, 192, 204)) if read(0, 5)[::4].count(b"G") else 0


def _y4m_end(read: Read, size: int) -> int:
    """A header line, then frames of one length."""
    header = read(0, 1024).find(b"\n") + 1
    length = read(header + 1, min(size, 2**26)).find(b"FRAME\n") + 1
    return size + (header - size) % length if length else 0


_STATED_ENDS = {
    "mov": _mp4_end,
    "asf": _asf_end,
    "avi": _avi_end,
    "matroska": _matroska_end,
    "gif": _gif_end,
    "mpegts": _transport_stream_end,
    "yuv4mpegpipe": _y4m_end,
}
