"""The trdlab command: parse, call, print."""
