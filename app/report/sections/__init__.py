"""The sections of a report, one to a file. `build` lists them in order."""
