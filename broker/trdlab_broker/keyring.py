"""The broker's folder of keys: its own pair, and one small file for each key that it lets in."""

import re
from pathlib import Path

import msgspec
import structlog

from trdlab.bus import keys
from trdlab.errors import InputError
from trdlab.files import config, disk
from trdlab_schemas.envelope import Role

log = structlog.get_logger()


class Member(msgspec.Struct, frozen=True):
    """The file of one enrolled key."""

    role: Role
    public: str


class Keyring:
    """A folder of keys. It is read afresh whenever a file in it has changed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._enrolled = folder / "enrolled"
        self._stamp: object = None  # the files and their times when they were last read
        self._members: dict[str, tuple[str, Role]] = {}

    def create(self) -> None:
        """Make the folder and the broker's own key."""
        if (self.folder / "broker.key").exists():
            raise InputError(f"{self.folder} is set up already: make further keys with `trdlab keys add`.")
        for folder in (self.folder, self._enrolled):
            if not folder.exists():
                disk.make_folder(folder).chmod(0o700)
        keys.write_key(self.folder / "broker.key", keys.Key.new())

    def own(self) -> keys.Key:
        """The broker's key."""
        if not (self.folder / "broker.key").exists():
            raise InputError(f"{self.folder} holds no broker key: make one with `trdlab keys init`.")
        return keys.read_key(self.folder / "broker.key")

    def issue(self, name: str, role: Role, path: Path) -> None:
        """Make a key, write it to `path`, and enrol it."""
        self._unused_path(name)  # before a key file is left behind
        key = keys.Key.new(self.own().public)
        keys.write_key(path, key)
        self.enrol(name, role, key.public)

    def _unused_path(self, name: str) -> Path:
        """The file for a name that is not enrolled yet."""
        path = self._path(name)
        if path.exists():
            raise InputError(f"{name} is enrolled already: revoke that key first, or choose another name.")
        return path

    def enrol(self, name: str, role: Role, public: str) -> None:
        """Let a public key in."""
        self.own()  # raises if the folder was never set up
        if holder := self.members().get(public):
            raise InputError(f"That key is enrolled already, as {holder[0]}: revoke it first.")
        text = f'role = "{role}"\npublic = "{keys.to_hex(public)}"\n'
        disk.write_atomic(self._unused_path(name), text, private=True)

    def revoke(self, name: str) -> None:
        if not self._path(name).exists():
            raise InputError(f"No key is enrolled as {name!r} in {self.folder}: see `trdlab keys list`.")
        self._path(name).unlink()

    def members(self) -> dict[str, tuple[str, Role]]:
        """Name and role by public key, as the folder is now. A damaged file lets nobody in."""
        try:
            stamp = [(path, path.stat().st_mtime_ns) for path in sorted(self._enrolled.glob("*.toml"))]
        except OSError:  # one was revoked this instant
            return self._members
        if stamp != self._stamp:
            self._stamp = stamp
            self._members = {}
            for path, _ in stamp:
                try:
                    member = config.load(path, Member)
                    self._members[keys.from_hex(member.public)] = path.stem, member.role
                except InputError as error:
                    log.warning("key ignored", file=str(path), reason=str(error))
        return self._members

    def _path(self, name: str) -> Path:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}", name):
            raise InputError(f"{name!r} cannot name a key: use up to 64 letters, digits and _ . @ -.")
        return self._enrolled / f"{name}.toml"
