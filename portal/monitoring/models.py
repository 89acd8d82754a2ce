from django.db import models


class Heartbeat(models.Model):
    """When a process last said that it serves a queue, or is the scheduler."""

    role = models.CharField(max_length=32)
    host = models.CharField(max_length=255)
    pid = models.PositiveIntegerField()
    seen_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["role", "host", "pid"], name="one_heartbeat_a_role")]

    def __str__(self) -> str:
        return f"{self.role} on {self.host}"
