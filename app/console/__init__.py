"""The operator console: a feed in the decoder process, and a window in a process of its own."""
