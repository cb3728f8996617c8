"""What flickers: codes, schedules, layouts, flash hazard and the renderer."""
