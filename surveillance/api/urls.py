from django.urls import path
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView
from rest_framework.settings import api_settings

from surveillance.accounts.roles import Right
from surveillance.api import holders, market, monitoring, push
from surveillance.feeds.kinds import KINDS


class Schema(SpectacularJSONAPIView):
    right = Right.VIEW
    permission_classes = api_settings.DEFAULT_PERMISSION_CLASSES


class Docs(SpectacularSwaggerSplitView):
    right = Right.VIEW
    permission_classes = Schema.permission_classes


LISTS = (
    market.Bands,
    market.Events,
    market.Alerts,
    market.Contracts,
    market.Deliveries,
    holders.Limits,
    holders.Concentration,
)

urlpatterns = [
    *(path(f"api/v1/{name}/", push.view_for(kind)) for name, kind in KINDS.items()),
    *(path(f"api/v1/{view.__name__.lower()}/", view.as_view()) for view in LISTS),
    path("api/v1/schema/", Schema.as_view(), name="schema"),
    path("api/v1/docs/", Docs.as_view(), name="api-docs"),
    path("metrics", monitoring.Metrics.as_view()),
    path("healthz", monitoring.Healthz.as_view()),
]
