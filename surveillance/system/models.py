from django.db import models


class Heartbeat(models.Model):
    """When the web server, worker or scheduler last showed life, and what it tells the others."""

    part = models.CharField(max_length=20, primary_key=True)
    at = models.DateTimeField()
    details = models.JSONField(default=dict)

    def __str__(self) -> str:
        return self.part
