"""Questions that take many forecasts: comparing, optimising, sizing and controlling."""
