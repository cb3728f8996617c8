"""The model of the EEG that every paradigm shares: noise, response and likelihood ratio."""
