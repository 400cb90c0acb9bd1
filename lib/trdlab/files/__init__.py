"""Sweep formats, in `formats`, and the files that people type. Nothing here unpickles or evaluates what it reads."""
