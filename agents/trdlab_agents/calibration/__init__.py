"""The calibration agent."""
