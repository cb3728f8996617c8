"""Whether the EEG agrees with what its trials are said to be, and what would fit better."""
