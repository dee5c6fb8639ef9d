"""Seeded studies of what corrections do to forecasts."""
