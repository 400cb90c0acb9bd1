"""What every SCPI instrument shares: the syntax, the common commands and the error queue."""
