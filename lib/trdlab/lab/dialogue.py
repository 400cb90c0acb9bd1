"""Where the first release had `Question`, which programs import from here for their type hints."""

from trdlab.lab.interactive_call import Question

__all__ = ["Question"]
