"""From paths to jobs, and from jobs to outcomes. Nothing here prints."""
