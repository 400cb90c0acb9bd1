"""File formats. Nothing here unpickles or evaluates what it reads."""
