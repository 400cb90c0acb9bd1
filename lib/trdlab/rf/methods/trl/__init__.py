"""Thru-reflect-line, with one line or many. `method.py` is the way in, and nothing else may import the rest."""
