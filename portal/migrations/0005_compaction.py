from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def note_longest_periods(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    longest = apps.get_model("portal", "LongestPeriod")
    by_report = apps.get_model("portal", "Posting").objects.values("report")
    lengths = by_report.annotate(length=models.Max(models.F("period_end") - models.F("period_start")))
    longest.objects.bulk_create(longest(**each) for each in lengths)


class Migration(migrations.Migration):
    dependencies = [
        ("portal", "0004_crr_auctions"),
    ]

    operations = [
        migrations.CreateModel(
            name="Compaction",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("report", models.CharField(max_length=64)),
                ("simulated", models.BooleanField()),
                ("start", models.DateTimeField()),
                ("end", models.DateTimeField()),
                (
                    "area",
                    models.CharField(
                        choices=[("public", "Public"), ("secure", "Secure"), ("certified", "Certified")],
                        help_text="The most closed of its postings' areas.",
                        max_length=16,
                    ),
                ),
                (
                    "layout",
                    models.CharField(help_text="A digest of the pack's format and columns.", max_length=16),
                ),
                (
                    "changed_at",
                    models.DateTimeField(help_text="It holds the postings that have stood since then."),
                ),
                ("file", models.CharField(max_length=255)),
            ],
        ),
        migrations.CreateModel(
            name="LongestPeriod",
            fields=[
                ("report", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("length", models.DurationField()),
            ],
        ),
        migrations.AddIndex(
            model_name="posting",
            index=models.Index(
                condition=models.Q(("owner__isnull", False)),
                fields=["owner", "report", "simulated", "period_start"],
                name="posting_of_owner",
            ),
        ),
        migrations.AddIndex(
            model_name="posting",
            index=models.Index(
                condition=models.Q(("notes", []), _negated=True),
                fields=["report", "simulated", "period_start"],
                name="posting_with_notes",
            ),
        ),
        migrations.AddIndex(
            model_name="posting",
            index=models.Index(
                condition=models.Q(("owner__isnull", False)),
                fields=["owner", "report", "sequence"],
                name="newest_of_owner",
            ),
        ),
        migrations.AddConstraint(
            model_name="compaction",
            constraint=models.UniqueConstraint(
                fields=("report", "simulated", "start"), name="one_pack_for_a_stretch"
            ),
        ),
        migrations.RunPython(note_longest_periods, migrations.RunPython.noop),
    ]
