"""The Kihara rod-core model of solid CO2."""
