from argparse import ArgumentParser
from typing import Any

from portal.management.base import PortalCommand
from portal.participants import lockout, logins
from portal.participants.models import User
from settlements.errors import InputError


class Command(PortalCommand):
    help = "Lift a login's lock-out, and optionally reset its lost MFA."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument(
            "--reset-mfa", action="store_true", help="also remove its MFA and recovery codes, and sign it out"
        )

    def handle(self, *, username: str, reset_mfa: bool, **_: Any) -> None:
        self.require_migrated()
        user = User.objects.filter(username=username).first()
        if user is None:
            raise InputError(f"There is no login {username}. Usernames are case-sensitive.")
        lockout.lift(user)
        self.say(f"{username} is not locked out.")
        if reset_mfa:
            logins.reset_mfa(user)
            self.say("Its MFA is off, and its sessions have ended.")
        if not user.is_active:
            self.say("It is inactive, so it still cannot sign in. Staff can make it active in the admin.")
