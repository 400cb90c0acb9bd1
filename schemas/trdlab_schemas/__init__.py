"""Every message and stored record as a typed struct, and the codec."""
