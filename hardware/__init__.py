"""EEG sources, file readers, clocks, serial devices and their simulated counterparts."""
