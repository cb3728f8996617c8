"""One time base for amplifiers and displays: sample clocks and the photodiode."""
