"""An auction's credit limits in the admin: a few as rows of its form, and many as a file."""

from typing import Any

import polars as pl
from django import forms
from django.contrib import admin
from django.db import models
from django.db.models import QuerySet
from django.http import HttpRequest

from portal.auctions.models import CreditLimit, CrrAuction, in_dollars
from settlements.formats.canonical import canonical_csv

MOST_IN_THE_FORM = 25


class DollarsField(forms.DecimalField):
    """Shown in dollars, and stored as whole cents."""

    def __init__(self, **options: Any) -> None:
        options.update(min_value=0, max_value=10**11, decimal_places=2)
        super().__init__(**options)

    def prepare_value(self, value: Any) -> Any:
        return in_dollars(value) if isinstance(value, int) else value

    def has_changed(self, initial: Any, data: Any) -> bool:
        return super().has_changed(self.prepare_value(initial), data)

    def clean(self, value: Any) -> int | None:
        dollars = super().clean(value)
        return None if dollars is None else int(dollars * 100)


DOLLARS: Any = {models.PositiveBigIntegerField: {"form_class": DollarsField}}


def dollars_shown(cents: int | None) -> str:
    """For a form that is read-only, which would otherwise show the stored cents."""
    return "None" if cents is None else f"${in_dollars(cents):,}"


class LimitsFormSet(forms.BaseInlineFormSet[CreditLimit, CrrAuction, forms.ModelForm[CreditLimit]]):
    def clean(self) -> None:
        super().clean()
        shared: dict[str, int] = {}
        for form in self.forms:
            row = form.cleaned_data
            if row.get("DELETE") or form.errors or not row:
                continue
            if row["holder"].simulated != self.instance.simulated:
                raise forms.ValidationError(f"{row['holder']} cannot bid here: one of the two is simulated.")
            party = row["counter_party"].upper()
            if party and shared.setdefault(party, row["limit_cents"]) != row["limit_cents"]:
                raise forms.ValidationError(
                    f"The Account Holders of {party} share one limit. Give each the same."
                )


class CreditLimitInline(admin.TabularInline[CreditLimit, CrrAuction]):
    model, formset, extra = CreditLimit, LimitsFormSet, 1
    formfield_overrides = DOLLARS
    autocomplete_fields = ["holder"]
    readonly_fields = ["credit_limit"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not (obj and obj.is_finished)

    has_add_permission = has_delete_permission = has_change_permission

    def get_queryset(self, request: HttpRequest) -> QuerySet[CreditLimit]:
        return super().get_queryset(request).select_related("auction", "holder")

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        editable = self.has_change_permission(request, obj)
        return ["holder", "limit_cents" if editable else "credit_limit", "counter_party"]

    def credit_limit(self, limit: CreditLimit) -> str:
        return dollars_shown(limit.limit_cents)


def limits_file(auction: CrrAuction) -> bytes:
    """As `crr-credit` reads it."""
    limits = auction.credit_limits.select_related("holder")
    rows = [
        (each.holder.code, each.counter_party or None, str(in_dollars(each.limit_cents))) for each in limits
    ]
    columns = dict.fromkeys(("account_holder", "counter_party", "credit_limit"), pl.String)
    return canonical_csv(pl.DataFrame(rows, columns, orient="row"))
