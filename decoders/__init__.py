"""Arrays in, evidence out. No device and no clock."""
