"""Long runs under random faults: `kills` for single measurements, and `lots` for production with bias."""
