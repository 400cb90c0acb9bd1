"""The [web] table of the lab file."""

from msgspec import Struct

from trdlab.files.config import PathText
from trdlab_agents.config import Port

DEFAULT_PORT = 8570  # the manual and the deployment files name it


class Web(Struct):
    """Where the page is served, and who may see it.

    Attributes:
        host: The address to listen at. Off loopback, the page needs a token.
        port: The port to listen at.
        names: The names by which browsers reach it, besides its host name and addresses. Any other Host or Origin is
            refused.
        token_file: The file that holds the token. It is made at the first start.
        tls_cert: The certificate for HTTPS, as a PEM file. Without it, the token and the data cross the network in the
            clear.
        tls_key: The certificate's private key, as a PEM file.
    """

    host: str = "127.0.0.1"
    port: Port = DEFAULT_PORT
    names: list[str] = []
    token_file: PathText = ""
    tls_cert: PathText = ""
    tls_key: PathText = ""
