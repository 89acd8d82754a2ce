"""Staff's edits of the rulebook. Each belongs to one series, and keeps its history."""

from dataclasses import replace
from datetime import date
from typing import Any, Self

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models, transaction
from django.dispatch import Signal
from simple_history.models import HistoricalRecords

from settlements.rulebook import DateEdit, Rulebook, ValueEdit, parameters, revisions
from settlements.rulebook.limits import conflict_in, value_faults

rules_edited = Signal()
"""Sent in an edit's transaction, with `simulated`, `reason` and the `first_day` that it bears on."""
_PLAUSIBLE_DAY = [MinValueValidator(date(2000, 1, 1)), MaxValueValidator(date(2099, 12, 31))]


def rulebook_of(simulated: bool) -> Rulebook:
    """Read afresh each time, so that an edit reaches every process at once."""
    dates = RevisionDate.objects.filter(simulated=simulated, name__in=revisions())
    values = ParameterValue.objects.filter(simulated=simulated, name__in=parameters())
    return Rulebook(
        "filed" if simulated else settings.MIS_RULEBOOK,
        dates=tuple(each.edit for each in dates),
        values=tuple(each.edit for each in values),
    )


class RuleEdit(models.Model):
    simulated = models.BooleanField(default=False, help_text="For the example market, not the real one.")
    name = models.CharField(max_length=64)
    first_day = models.DateField(validators=_PLAUSIBLE_DAY, help_text="The first Operating Day in force.")
    confirmed = models.BooleanField(default=False, help_text="If not, it is shown as unconfirmed.")
    source = models.CharField(max_length=300, help_text="Where it comes from. This is Public.")
    reason = models.CharField(max_length=300, help_text="Public, and shown on any posting that it corrects.")

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        with transaction.atomic():
            before = self._stored()
            super().save(*args, **kwargs)
            self._announce(before, self, self.reason)

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        with transaction.atomic():
            before = self._stored()
            deleted = super().delete(*args, **kwargs)
            self._announce(before, None, f"Withdrawn: {self.reason}")
        return deleted

    def clean(self) -> None:
        if self.name and self.first_day:
            rulebook = self.applied_to(self.removed_from(rulebook_of(self.simulated)))
            if conflict := conflict_in(rulebook):
                raise ValidationError(conflict)

    @property
    def edit(self) -> Any:
        raise NotImplementedError

    def applied_to(self, rulebook: Rulebook) -> Rulebook:
        if isinstance(self.edit, DateEdit):
            return replace(rulebook, dates=(self.edit, *rulebook.dates))
        return replace(rulebook, values=(self.edit, *rulebook.values))

    def removed_from(self, rulebook: Rulebook) -> Rulebook:
        stored = self._stored()
        gone = stored and stored.edit
        return replace(
            rulebook,
            dates=tuple(each for each in rulebook.dates if each != gone),
            values=tuple(each for each in rulebook.values if each != gone),
        )

    def first_day_changed(self, before: Self | None, after: Self | None) -> date | None:
        """None if no calculation changes, as when a source is added."""
        raise NotImplementedError

    def _stored(self) -> Self | None:
        return type(self)._default_manager.filter(pk=self.pk).first()

    def _announce(self, before: Self | None, after: Self | None, reason: str) -> None:
        if first_day := self.first_day_changed(before, after):
            reason = f"{self.name} was edited. {reason}"
            rules_edited.send(type(self), simulated=self.simulated, first_day=first_day, reason=reason)


class RevisionDate(RuleEdit):
    history = HistoricalRecords()

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["simulated", "name"], name="one_date_a_revision")]

    def __str__(self) -> str:
        return f"{self.name} from {self.first_day}" + " (simulated)" * self.simulated

    @property
    def edit(self) -> DateEdit:
        return DateEdit(self.name, self.first_day, self.confirmed, self.source)

    def clean(self) -> None:
        rulebook = rulebook_of(self.simulated)
        if self.name and not (self.name in revisions() and rulebook.holds(self.name)):
            raise ValidationError(f"The rulebook {rulebook} does not hold {self.name}.")
        super().clean()

    def first_day_changed(self, before: Self | None, after: Self | None) -> date | None:
        days = {each.first_day if each else revisions()[self.name]["in_force"] for each in (before, after)}
        return min(days) if len(days) > 1 else None


class ParameterValue(RuleEdit):
    value = models.JSONField(help_text="A number in the parameter's unit, or a list such as [10, 15, 20].")
    history = HistoricalRecords()

    class Meta:
        ordering = ["name", "first_day"]
        constraints = [
            models.UniqueConstraint(fields=["simulated", "name", "first_day"], name="one_value_a_day")
        ]

    def __str__(self) -> str:
        return f"{self.name} = {self.value} from {self.first_day}" + " (simulated)" * self.simulated

    @property
    def edit(self) -> ValueEdit:
        value = tuple(self.value) if isinstance(self.value, list) else self.value
        return ValueEdit(self.name, self.first_day, value, self.confirmed, self.source)

    def clean(self) -> None:
        if self.name and self.name not in parameters():
            raise ValidationError(f"There is no parameter {self.name}.")
        if self.name and self.value is not None:
            if faults := list(value_faults(self.name, self.value)):
                raise ValidationError({"value": faults})
            super().clean()

    def first_day_changed(self, before: Self | None, after: Self | None) -> date | None:
        if before and after and (before.first_day, before.value) == (after.first_day, after.value):
            return None
        return min(each.first_day for each in (before, after) if each)
