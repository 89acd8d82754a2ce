"""What is stored about signing in, beside the user."""

from django.db import models

from portal.participants.models import User


class Step(models.TextChoices):
    PASSWORD = "password"
    CODE = "code"


class FailedSignIn(models.Model):
    # Hashed, because people type their password in the username box.
    username_digest = models.CharField(max_length=64, db_index=True)
    step = models.CharField(max_length=16, choices=Step)
    at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"Wrong {self.step} at {self.at}"


class Scope(models.TextChoices):
    READ = "read", "Read only"
    SUBMIT = "submit", "Read and submit"


class TokenTerms(models.Model):
    """A token's name and scope. A token without them can do all that its user's role can."""

    token = models.OneToOneField("knox.AuthToken", models.CASCADE, related_name="terms")
    name = models.CharField(max_length=60)
    scope = models.CharField(max_length=16, choices=Scope)

    class Meta:
        verbose_name_plural = "token terms"

    def __str__(self) -> str:
        return self.name


class Invitation(models.Model):
    """A link that lets a new user choose a password, once."""

    user = models.OneToOneField(User, models.CASCADE, related_name="invitation")
    invited_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Invitation of {self.user}"
