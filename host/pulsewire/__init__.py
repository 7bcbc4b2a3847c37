"""Heartbeats from ECG and PPG, through the pulsewire firmware."""
