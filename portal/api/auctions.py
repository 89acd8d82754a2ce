"""CRR auctions: their terms, one's own portfolios, the result zip and why a bid cleared as it did."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import api_view
from rest_framework.exceptions import NotAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api.base import attachment
from portal.api.serializers import InputSerializer, ReceiptSerializer, list_of
from portal.auctions.models import SIMULATED_PREFIX, CrrAuction
from portal.intake.bidding import withdrawal
from portal.jobs.requests import submit
from portal.participants.models import User
from portal.postings.auctions import Standing, result_zip
from portal.postings.bid_explanation import PARAMETERS, explain_bid
from portal.postings.query import refuse_unknown


class AuctionSerializer(serializers.ModelSerializer[CrrAuction]):
    stage = serializers.CharField(help_text="Not open yet, Open, Closed, Published or Cancelled.")
    capacity_pct = serializers.FloatField()

    class Meta:
        model = CrrAuction
        fields = [
            *("name", "stage", "simulated", "first_month", "last_month", "capacity_pct"),
            *("bids_open", "bids_close", "posts_holder_awards", "published_at"),
        ]


class PortfolioSerializer(serializers.Serializer[Any]):
    name = serializers.CharField(source="options.portfolio")
    input = InputSerializer(source="*")


class StandingSerializer(serializers.Serializer[Any]):
    auction = AuctionSerializer()
    portfolios = PortfolioSerializer(many=True)
    credit_limit = serializers.FloatField(allow_null=True)
    own_limit = serializers.FloatField(allow_null=True)


class BidShareSerializer(serializers.Serializer[Any]):
    element = serializers.CharField(allow_null=True, help_text="Null for rounding.")
    direction = serializers.CharField(allow_null=True)
    contingency = serializers.CharField(allow_null=True)
    shadow_price = serializers.FloatField(allow_null=True, help_text="In $/MWh, over the bid's hours.")
    loading = serializers.FloatField(
        allow_null=True, help_text="MW on the constraint for each MW of the path."
    )
    amount = serializers.FloatField(help_text="In $/MWh.")


class BidExplanationSerializer(serializers.Serializer[Any]):
    outcome = serializers.CharField(source="row.outcome")
    reason = serializers.CharField()
    mw = serializers.FloatField(source="row.mw")
    awarded_mw = serializers.FloatField(source="row.awarded_mw")
    bid_price = serializers.FloatField(source="row.bid_price")
    clearing_price = serializers.FloatField(source="row.clearing_price")
    provenance = serializers.CharField(source="row.provenance")
    shares = BidShareSerializer(many=True)


@extend_schema(operation_id="crr_auctions_list", responses={200: list_of("AuctionList", AuctionSerializer)})
@api_view()
def auction_list(request: Request) -> Response:
    """The auctions that are held here, latest first."""
    refuse_unknown(request.query_params, ())
    return Response(
        {"results": AuctionSerializer(CrrAuction.objects.announced(), many=True).data, "next": None}
    )


@extend_schema(responses=StandingSerializer)
@api_view()
def auction_detail(request: Request, name: str) -> Response:
    """An auction's terms, with your standing portfolios and credit limits."""
    auction = get_object_or_404(CrrAuction.objects.announced(), name__iexact=name)
    return Response(StandingSerializer({"auction": auction, **vars(Standing.of(request.user, auction))}).data)


@extend_schema(responses={200: ReceiptSerializer})
@api_view(["DELETE"])
def withdraw_portfolio(request: Request, name: str, portfolio: str) -> Response:
    """Withdraw one of your portfolios before the close."""
    if not isinstance(user := request.user, User):
        raise NotAuthenticated
    return Response(
        ReceiptSerializer({"input": submit(withdrawal(user, name, portfolio)).input, "runs": []}).data
    )


@extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
@api_view()
def auction_zip(request: Request, name: str) -> HttpResponse:
    """ERCOT's result zip. Unless the auction posts them, only staff and the market monitor get awards."""
    data, posting = result_zip(request.user, name)
    # `attachment` marks a simulated file, which need not say so twice.
    file = posting.subject.removeprefix(f"{SIMULATED_PREFIX}.") + ".CRRAuctionResults.zip"
    return attachment(data, "application/zip", file, posting.simulated)


@extend_schema(
    parameters=[OpenApiParameter(name, description=meaning) for name, meaning in PARAMETERS.items()],
    responses=BidExplanationSerializer,
)
@api_view()
def bid_explanation(request: Request) -> Response:
    """A bid's price against its clearing price, and each binding constraint's share of that."""
    return Response(BidExplanationSerializer(explain_bid(request.user, request.query_params)).data)
