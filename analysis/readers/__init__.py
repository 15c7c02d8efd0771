"""Trajectory files from anywhere, as sorted chunks of samples."""
