"""What TRM, LRRM and TRL with a load share: each rests on a known thru, a load, and reflects that are not known."""
