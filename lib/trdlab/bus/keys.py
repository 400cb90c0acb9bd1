"""A key file: one CURVE key pair, and the public key of the broker that it trusts."""

import os
from pathlib import Path

import msgspec
import zmq
from zmq.utils import z85

from trdlab.errors import InputError
from trdlab.files import config, disk


class Key(msgspec.Struct, frozen=True):
    public: str
    secret: str
    broker: str

    def __repr__(self) -> str:
        return f"Key(public={self.public!r})"

    @classmethod
    def new(cls, broker: str | None = None) -> "Key":
        public, secret = (key.decode() for key in zmq.curve_keypair())
        return cls(public, secret, broker or public)


def to_hex(key: str) -> str:
    """Public keys are shown in hex: Z85 is full of characters that a shell would act on."""
    return bytes(z85.decode(key.encode())).hex()


def from_hex(text: str) -> str:
    try:
        if len(raw := bytes.fromhex(text)) == 32:
            return str(z85.encode(raw).decode())
    except ValueError:
        pass
    raise InputError("A key is 64 hexadecimal digits: copy all of it again.")


def read_key(path: Path) -> Key:
    try:
        file = config.load(path, Key)
    except InputError:
        if path.is_file() and "secret" not in config.read_text(path):
            raise InputError(f"{path} is not a key file: give one from `trdlab keys add`.") from None
        raise
    if os.name == "posix" and path.stat().st_mode & 0o007:
        raise InputError(f"Everyone on this machine can read the key {path}: run chmod 600 on it.")
    try:
        key = Key(*map(from_hex, msgspec.structs.astuple(file)))
    except InputError as error:
        raise InputError(f"{path} is damaged. {error}") from None
    if zmq.curve_public(key.secret.encode()).decode() != key.public:
        raise InputError(f"{path} is damaged: its two halves do not match. Copy it again, or make a new key.")
    return key


def write_key(path: Path, key: Key) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and a key is never overwritten: choose another name.")
    lines = [f'{name} = "{to_hex(value)}"' for name, value in msgspec.structs.asdict(key).items()]
    disk.write_atomic(path, "\n".join(["# A trdlab key. Keep it private.", *lines, ""]), private=True)
