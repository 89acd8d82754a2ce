"""Settings from the environment, logs, the root URLs and Celery."""
