"""A checksum at the end of a file, which is verified before any parser sees it."""

import hashlib

_MARK = b"mne-nlgc sha256:"
_SIZE = len(_MARK) + hashlib.sha256().digest_size


def seal(content: bytes) -> bytes:
    """Return ``content`` followed by a mark and its checksum."""
    return content + _MARK + hashlib.sha256(content).digest()


def is_sealed(content: bytes) -> bool:
    """Tell whether ``content`` ends in a checksum, be it right or wrong."""
    return content[-_SIZE:].startswith(_MARK)


def unseal(content: bytes) -> bytes:
    """Undo `seal`, or raise a ``ValueError`` if any byte has changed."""
    body = content[:-_SIZE]
    if content[-_SIZE:] != _MARK + hashlib.sha256(body).digest():
        raise ValueError("The content does not match its checksum.")
    return body
