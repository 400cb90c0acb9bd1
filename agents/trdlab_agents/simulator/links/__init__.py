"""The network protocols that carry an instrument's bus, one module each."""
