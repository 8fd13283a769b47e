"""What is to be solved: instances, schedules, their generator and their files."""
