"""Live EEG sources behind one interface."""
