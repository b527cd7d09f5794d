"""What every list shares: its filters and its pages."""

from collections.abc import Sequence
from typing import Any, ClassVar

from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param
from rest_framework.views import APIView

from contracts.models.fields import plausible_year
from contracts.rules.codes import COMMODITY, CONTRACT
from surveillance.accounts.models import User
from surveillance.accounts.roles import Right


class Query(serializers.Serializer[Any]):
    contract = serializers.RegexField(
        f"^{CONTRACT}$", required=False, error_messages={"invalid": "Write a contract as NSE:NICKEL:2024-04."}
    )
    commodity = serializers.RegexField(
        f"^{COMMODITY}$", required=False, error_messages={"invalid": "Write a commodity as NSE:NICKEL."}
    )
    date = serializers.DateField(required=False, validators=[plausible_year], help_text="The trade date.")
    limit = serializers.IntegerField(default=200, min_value=1, max_value=1000)
    offset = serializers.IntegerField(default=0, min_value=0, max_value=10**9)


class Listing(APIView):
    right = Right.VIEW
    query: ClassVar[type[Query]] = Query
    # The fields of one result, for the schema.
    fields: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        result = inline_serializer(f"{cls.__name__}Result", cls.fields, many=True)
        page = inline_serializer(
            f"{cls.__name__}Page", {"next": serializers.CharField(allow_null=True), "results": result}
        )
        extend_schema(tags=["Lists"], parameters=[cls.query], responses=page)(cls)

    @property
    def identify(self) -> bool:
        return isinstance(self.request.user, User) and self.request.user.may(Right.IDENTIFY)

    def results(self, given: dict[str, Any], rows: slice) -> Sequence[dict[str, Any]]:
        raise NotImplementedError

    def get(self, request: Request) -> Response:
        query = self.query(data=request.query_params)
        query.is_valid(raise_exception=True)
        given = query.validated_data
        end = given["offset"] + given["limit"]
        found = self.results(given, slice(given["offset"], end + 1))
        following = replace_query_param(request.build_absolute_uri(), "offset", end)
        return Response(
            {"next": following if len(found) > given["limit"] else None, "results": found[: given["limit"]]}
        )


def texts(*names: str) -> dict[str, Any]:
    return {name: serializers.CharField(allow_null=True, required=False) for name in names}


def whole_numbers(*names: str) -> dict[str, Any]:
    return {name: serializers.IntegerField(allow_null=True) for name in names}
