"""Tasks: generators that the loop resumes once on each of its turns."""
