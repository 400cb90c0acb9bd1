"""What every simulated instrument has: a bus interface, status registers and faults."""
