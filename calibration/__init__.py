"""The home of gain and phase calibration."""
