"""Serial devices: outputs, the LED driver and wheelchair controllers."""
