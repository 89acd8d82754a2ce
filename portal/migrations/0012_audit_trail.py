"""The audit trail, with a trigger that refuses any update. Retention may delete."""

import django.db.models.deletion
import django.utils.timezone
from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

MESSAGE = "an audit entry never changes"


def protect(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    action = f"BEGIN SELECT RAISE(ABORT, '{MESSAGE}'); END"
    if editor.connection.vendor == "postgresql":
        editor.execute(
            "CREATE OR REPLACE FUNCTION portal_refuse_audit_update() RETURNS trigger LANGUAGE plpgsql AS "
            f"$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{MESSAGE}'; END $$"
        )
        action = "EXECUTE FUNCTION portal_refuse_audit_update()"
    editor.execute(
        f"CREATE TRIGGER portal_auditentry_immutable BEFORE UPDATE ON portal_auditentry FOR EACH ROW {action}"
    )


class Migration(migrations.Migration):
    dependencies = [
        ("portal", "0011_passing_faults"),
    ]

    operations = [
        migrations.CreateModel(
            name="AuditEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "at",
                    models.DateTimeField(
                        db_index=True, default=django.utils.timezone.now, verbose_name="time"
                    ),
                ),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("read", "Read"),
                            ("listed", "Listed"),
                            ("submitted", "Submitted"),
                            ("refused", "Submission refused"),
                            ("admin", "Admin change"),
                            ("sign-in", "Sign-in"),
                            ("failed-sign-in", "Failed sign-in"),
                            ("account", "Account change"),
                        ],
                        max_length=16,
                    ),
                ),
                ("what", models.CharField(max_length=1000)),
                (
                    "record",
                    models.UUIDField(
                        blank=True, help_text="The posting, Input or Run, if just one.", null=True
                    ),
                ),
                ("period_start", models.DateTimeField(blank=True, null=True)),
                ("period_end", models.DateTimeField(blank=True, null=True)),
                (
                    "username",
                    models.CharField(
                        blank=True, help_text="On the server, the system's user.", max_length=150
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("", "None: sees what the public sees"),
                            ("viewer", "Viewer"),
                            ("submitter", "Submitter"),
                            ("user-admin", "User administrator"),
                            ("market-monitor", "Market monitor"),
                            ("reliability-monitor", "Reliability monitor"),
                            ("staff", "Operator staff"),
                        ],
                        max_length=32,
                    ),
                ),
                (
                    "by_own_user",
                    models.BooleanField(default=False, help_text="Whether the user was that participant's."),
                ),
                (
                    "token",
                    models.CharField(
                        blank=True, help_text="Its first characters and its name.", max_length=100
                    ),
                ),
                ("address", models.CharField(blank=True, max_length=64)),
                (
                    "channel",
                    models.CharField(
                        choices=[
                            ("page", "Page"),
                            ("api", "API"),
                            ("ercot", "ERCOT's routes"),
                            ("admin", "Admin"),
                            ("server", "Server"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "route",
                    models.CharField(
                        blank=True, help_text="The name of the route or command.", max_length=100
                    ),
                ),
                (
                    "participant",
                    models.ForeignKey(
                        blank=True,
                        db_constraint=False,
                        db_index=False,
                        help_text="Whose data or login it is. Empty for the operator's.",
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="portal.participant",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "audit trail",
                "indexes": [models.Index(fields=["participant", "at"], name="audit_of_participant")],
            },
        ),
        migrations.RunPython(protect, migrations.RunPython.noop),
    ]
