"""The command line, the processes and the tasks that they run."""
