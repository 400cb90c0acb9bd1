"""The trdlab command: parse, call, print."""

from trdlab_cli import shortcuts

shortcuts.start()  # here, so that it comes before every other import
