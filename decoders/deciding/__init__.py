"""From evidence to a decision: fixed windows, stopping when sure, and following the gaze."""
