from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.conf import settings
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe


@require_safe
@login_required
def account_page(request: HttpRequest) -> HttpResponse:
    factors = {each.type: each for each in Authenticator.objects.filter(user=request.user)}
    codes = factors.get(Authenticator.Type.RECOVERY_CODES)
    context = {
        "app": factors.get(Authenticator.Type.TOTP),
        "codes_left": len(codes.wrap().get_unused_codes()) if codes else 0,
        "oidc": settings.MIS_OIDC_ISSUER and settings.MIS_OIDC_NAME,
        "linked": SocialAccount.objects.filter(user=request.user).exists(),
    }
    return render(request, "accounts/overview.html", context)
