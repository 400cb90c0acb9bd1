"""Plots and tables for a notebook. The methods `plot` and `to_dataframe` load these when they are first used."""
