"""BIDS folders: writing one as a run happens, and reading it back."""
