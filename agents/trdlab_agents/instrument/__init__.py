"""The instrument agent: one station, its analyzer and its supply."""
