"""A key file: one CURVE key pair, and the public key of the broker that it trusts."""

import os
import stat
from pathlib import Path

import msgspec
import zmq
from zmq.utils import z85

from trdlab.errors import InputError
from trdlab.files import config, disk

KEY_BYTES = 32  # of a Curve25519 key


class Key(msgspec.Struct, frozen=True):
    """A CURVE key pair, and the broker that it trusts. In memory each key is in Z85, and in a file it is in hex.

    Attributes:
        public: The half that a broker enrols.
        secret: The half that never leaves its owner.
        broker: The broker's public key.
    """

    public: str
    secret: str
    broker: str

    def __repr__(self) -> str:
        return f"Key(public={self.public!r})"

    @classmethod
    def new(cls, broker: str | None = None) -> "Key":
        """Make a random key pair.

        Args:
            broker: The public key of the broker to trust. With none, it is a broker's own key.

        Returns:
            The key.
        """
        public, secret = (key.decode() for key in zmq.curve_keypair())
        return cls(public, secret, broker or public)


def to_hex(key: str) -> str:
    """Public keys are shown in hex: Z85 is full of characters that a shell would act on."""
    return bytes(z85.decode(key.encode())).hex()


def from_hex(text: str) -> str:
    """A key in Z85, from the hex in which it was shown."""
    try:
        raw = bytes.fromhex(text)
    except ValueError:
        raw = b""
    if len(raw) != KEY_BYTES:
        raise InputError("A key is 64 hexadecimal digits: copy all of it again.")
    return str(z85.encode(raw).decode())


def read_key(path: Path) -> Key:
    """Read a key file, which must be whole and private."""
    try:
        file = config.load(path, Key)
    except InputError:
        if path.is_file() and "secret" not in config.read_text(path):
            raise InputError(f"{path} is not a key file: give one from `trdlab keys add`.") from None
        raise
    if os.name == "posix" and path.stat().st_mode & stat.S_IRWXO:
        raise InputError(f"Everyone on this machine can read the key {path}: run chmod 600 on it.")
    try:
        key = Key(*map(from_hex, msgspec.structs.astuple(file)))
    except InputError as error:
        raise InputError(f"{path} is damaged. {error}") from None
    if zmq.curve_public(key.secret.encode()).decode() != key.public:
        raise InputError(f"{path} is damaged: its two halves do not match. Copy it again, or make a new key.")
    return key


def write_key(path: Path, key: Key) -> None:
    """Write a new key file that only its owner can read."""
    if path.exists():
        raise InputError(f"{path} exists, and a key is never overwritten: choose another name.")
    lines = [f'{name} = "{to_hex(value)}"' for name, value in msgspec.structs.asdict(key).items()]
    disk.write_atomic(path, "\n".join(["# A trdlab key. Keep it private.", *lines, ""]), private=True)
