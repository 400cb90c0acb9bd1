"""SOLT: a short, an open and a load at each port, and a known thru."""
