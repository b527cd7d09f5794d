import os

from celery import Celery
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "surveillance.settings")

app = Celery("bandwatch", include=["surveillance.pipeline.tasks", "surveillance.intake.tasks"], fixups=[])
app.conf.update(
    broker_url=settings.REDIS_URL or "memory://localhost",
    broker_transport_options=(
        {"socket_connect_timeout": 2, "max_retries": 0} if settings.REDIS_URL else {"polling_interval": 0.005}
    ),
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_default_queue="bandwatch",
    task_ignore_result=True,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    worker_redirect_stdouts=False,
    # With a prefetch limit, the in-memory broker stalls for two seconds whenever the limit is reached.
    worker_prefetch_multiplier=0,
)
