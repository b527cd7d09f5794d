from typing import Any, ClassVar, Self

from django.db import models


class Counted(models.Manager[Any]):
    def get_queryset(self) -> models.QuerySet[Any]:
        return super().get_queryset().filter(withdrawn=False)


class Withdrawable(models.Model):
    """Input that stays on record when its delivery is withdrawn, but stops counting."""

    delivery = models.BigIntegerField(db_index=True)
    withdrawn = models.BooleanField(default=False)

    objects: ClassVar[models.Manager[Self]] = models.Manager()
    counted = Counted()

    class Meta:
        abstract = True
