"""Run lengths and calibration, shared by the chart families."""
