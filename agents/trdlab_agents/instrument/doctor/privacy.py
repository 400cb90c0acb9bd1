"""What a transcript leaves out, since it is meant for a public bug report: host names and this machine's paths."""

import os
import re
from pathlib import PureWindowsPath
from typing import Any

import msgspec
from msgspec.structs import replace

from trdlab_agents.config import Station

_HOST = re.compile(r"(?i)(TCPIP\d*::)(\[[^\]]*\]|[^:,\s\"]+)")


class Redactor:
    """Takes one station's private names out of text. A resource keeps its form, which tells the kind of link."""

    def __init__(self, settings: Station) -> None:
        library = PureWindowsPath(settings.visa).name  # which splits at either kind of slash
        self._settings = msgspec.json.encode(replace(settings, kit="", files={}, visa=library), enc_hook=float).decode()
        hosts = {host for _, host in _HOST.findall(self._settings)}
        self._stand_ins = {host: f"host{number}" for number, host in enumerate(sorted(hosts), 1)}
        self._home = os.path.expanduser("~").rstrip("/")  # noqa: PTH111

    def settings(self) -> dict[str, Any]:
        """The station's table. Nothing else of the lab file, which may hold a password, is ever recorded."""
        return dict(msgspec.json.decode(self._resources(self._settings)))

    def _resources(self, text: str) -> str:
        return _HOST.sub(lambda match: match[1] + self._stand_ins.get(match[2], "host"), text)

    def text(self, text: str) -> str:
        """A message, with stand-ins for the hosts and for the home folder."""
        text = self._resources(text)
        for host, stand_in in self._stand_ins.items():
            text = re.sub(rf"(?<![\w.]){re.escape(host)}(?!\w)", stand_in, text)
        return text.replace(self._home + os.sep, "~" + os.sep) if self._home else text
