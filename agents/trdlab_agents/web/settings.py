"""The [web] table of the lab file."""

from msgspec import Struct

from trdlab.files.config import PathText
from trdlab_agents.config import Port

DEFAULT_PORT = 8570  # the manual and the deployment files name it


class Web(Struct):
    """Where the page is served, and who may see it."""

    host: str = "127.0.0.1"
    port: Port = DEFAULT_PORT
    names: list[str] = []  # that browsers may call it by
    token_file: PathText = ""
    tls_cert: PathText = ""
    tls_key: PathText = ""
