"""What the simulated SCPI network analyzers share. A family subclasses `ScpiAnalyzer`, and adds its own commands."""
