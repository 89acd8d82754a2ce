"""Who may open each route, and URLs that show BETA's data on it. A new route fails until it is here."""

from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import URLPattern, get_resolver, reverse

from portal.ercot_api.products import PRODUCTS
from portal.intake.statement_requests import BILLED
from portal.models import CrrAuction, Input, Posting, Run
from tests.portal import settlement
from tests.portal.auctions import NAME
from tests.portal.ercot.reading import listed
from tests.portal.market import CAST, signed_in, submit_tables, user, with_token, work
from tests.samples import NOON, after


def _names(text):
    return set(text.split())


# They answer anyone, with what that caller may see.
OPEN = _names(
    """
    home catalog report report-postings posting status rules explanation projections
    search search-suggestions point glossary report-values
    input-templates input-kind input-template
    crr-auctions crr-auction crr-paths crr-constraints
    api-reports api-report api-rows api-download api-postings api-posting api-posting-download api-feed
    api-inputs api-status api-rules api-explanation api-crr-auctions api-crr-auction api-crr-zip
    api-schema api-docs
    ercot-documents ercot-document-page ercot-download ercot-products ercot-products-slash ercot-product
    ercot-rows ercot-archive ercot-archive-download ercot-bundles ercot-bundle-download
    login account_login admin-login health health-live health-workers
    """
)
# They never answer the public. Every route of the admin is for staff.
CLOSED = _names(
    """
    my-market upload resource offers gredp gredp-entity gredp-interval gredp-requests gredp-evidence
    statements statement statement-print statement-line statement-changes statement-xlsx statement-evidence
    disputes what-if what-if-result shadow shadow-result
    crr-invoice crr-portfolio-file crr-positions crr-portfolio bid-explanation
    api-input api-run api-bid-explanation
    account mfa_index account_change_password account-tokens account-users account-audit account-alerts
    """
)
# A GET of these shows nothing, or needs a secret or a step of signing in. Their own tests go further.
GUARDED = _names(
    """
    logout admin-password account_reauthenticate account-new-token account-invite account-user
    account-invitation mfa_authenticate mfa_reauthenticate mfa_activate_totp mfa_deactivate_totp
    mfa_view_recovery_codes mfa_generate_recovery_codes oidc oidc-link openid_connect_callback
    api-input-preview api-crr-portfolio ercot-token ercot-nothing metrics setup
    """
)
RECORD_ROUTES = {
    Posting: {"posting", "api-posting", "api-posting-download"},
    Input: {"api-input"},
    Run: {"api-run"},
}
_REPORT_ROUTES = ("api-report", "api-rows", "report", "report-postings")


def every_route(patterns=None, namespace=""):
    """Each name, and whether its path takes arguments."""
    for each in get_resolver().url_patterns if patterns is None else patterns:
        if not isinstance(each, URLPattern):
            yield from every_route(each.url_patterns, f"{each.namespace}:" if each.namespace else namespace)
        elif each.name:
            yield namespace + each.name, bool(each.pattern.regex.groups)


def plain_routes():
    """Those of the market that need no argument."""
    plain = {name for name, takes_arguments in every_route() if not takes_arguments}
    return sorted(
        name for name in plain & (OPEN | CLOSED) if not name.startswith(("ercot", "account", "mfa"))
    )


def report_urls(slug, extensions):
    pages = [reverse(name, args=[slug]) for name in _REPORT_ROUTES]
    lists = [f"{reverse(name)}?report={slug}" for name in ("api-postings", "api-feed")]
    return pages + lists + [reverse("api-download", args=[slug, extension]) for extension in extensions]


def add_papers(resource="BETA_UNIT", text="Tube leak", file_name="log.txt"):
    """Offers, and BETA's GREDP request, dispute, what-if and billed amounts, on top of the full market."""
    beta, day = signed_in("beta"), settlement.SETTLED
    billed = settlement.table("billed", "interval_start,resource,charge,amount", (0, resource, "BPDAMT", 5))
    request = {"kind": "derate", "entity": resource, "spans": f"{after(0)},{after(5)}", "statement": text}
    for who, unit in (("alpha-submitter", "ALPHA_UNIT"), ("beta", "BETA_UNIT")):
        submit_tables(options={"user": user(who)}, offers=["resource,mw,price", f"{unit},100,77"])
    for url, form in (
        (reverse("gredp-requests"), request | {"files": SimpleUploadedFile(file_name, b"BETA's log")}),
        (_betas_line(resource), {"grounds": text, "amount": "0"}),
        (reverse("what-if"), {"first_day": day, "last_day": day, "revision": "NPRR377", "state": "off"}),
        (reverse("shadow"), {"files": SimpleUploadedFile(file_name, billed.data)}),
    ):
        assert beta.post(url, form).status_code == 302, url
    work()


def _betas_line(resource):
    return settlement.line_url(settlement.statement_of("BETA"), settlement.EMERGENCY, "EMREAMT", resource)


def _betas_previews(resource, file_name):
    """Of a sound upload, and the faults of another as a page and as a file."""
    sound, faulty = (
        signed_in("beta")
        .post(
            reverse("offers"),
            {
                "kind": "resource-state",
                "preview": "yes",
                "files": SimpleUploadedFile(
                    file_name, f"time,resource,mw\n{after(0)},{resource},{mw}".encode()
                ),
            },
        )
        .url
        for mw in (50, resource)
    )
    return [sound, faulty, f"{faulty}?format=csv"]


def sample_urls(resource="BETA_UNIT", file_name="offers.csv"):
    """By route. One that needs nothing is asked plainly."""
    for name in CAST:
        user(name)
    given = _of_reports() | _of_betas_pages(resource) | _of_ercot() | _of_accounts() | _of_admin()
    urls = {name: [reverse(name)] for name, takes_arguments in every_route() if not takes_arguments}
    for name, samples in given.items():
        urls[name] = [
            reverse(name, query=each) if isinstance(each, dict) else reverse(name, args=each)
            for each in samples
        ]
    values = (("lmps", "settlement_point"), ("base-points", "resource"))
    return urls | {
        "upload": _betas_previews(resource, file_name),
        "statement-line": [_betas_line(resource)],
        "report-values": [
            reverse("report-values", args=[slug], query={"column": name}) for slug, name in values
        ],
    }


def _alike(names, samples):
    return dict.fromkeys(names, samples)


def _betas(model, **filters):
    return model.objects.filter(owner__code="BETA", **filters).latest("id")


def _of_reports():
    slugs = ("lmps", "security-summary", "base-points")
    postings = [*(Posting.objects.filter(report=slug).last() for slug in slugs[:2])]
    postings.append(_betas(Posting, report=slugs[2]))
    return {
        **_alike(_REPORT_ROUTES, [[slug] for slug in slugs]),
        "api-download": [["lmps", "csv"], *(["base-points", each] for each in ("csv", "xml", "xlsx"))],
        **_alike(RECORD_ROUTES[Posting], [[each.uid] for each in postings]),
        **_alike(("api-postings", "api-feed"), [{}, {"report": "base-points"}]),
    }


def _of_betas_pages(resource):
    statement, point = settlement.statement_of("BETA").uid, {"settlement_point": "RN_2"}
    bid = {"auction": NAME, "bid_id": "b1"}
    return {
        **_alike(("explanation", "api-explanation", "projections"), [point]),
        **_alike(("search", "search-suggestions"), [{"q": "unit"}, {"q": "price"}]),
        "input-kind": [["offers"]],
        "input-template": [["offers", "offers.csv"]],
        "point": [{"name": "RN_2"}],
        "resource": [{"name": resource}],
        "gredp-entity": [{"entity": resource, "month": "2026-01"}],
        "gredp-interval": [{"entity": resource, "interval_start": NOON.isoformat()}],
        "gredp-evidence": [[_betas(Input, kind="gredp-request").uid, 1]],
        **{f"statement{page}": [[statement]] for page in ("", "-print", "-xlsx", "-evidence")},
        "statement-changes": [[statement, statement]],
        "what-if-result": [[_betas(Input, kind="what-if").uid]],
        "shadow-result": [[_betas(Input, kind=BILLED).uid]],
        **_alike(("crr-auction", "crr-invoice", "api-crr-auction", "api-crr-zip"), [[NAME]]),
        **_alike(("crr-positions", "crr-portfolio"), [{"account_holder": "BETA"}]),
        **_alike(("bid-explanation", "api-bid-explanation"), [bid]),
        "crr-portfolio-file": [[_betas(Input, kind="crr-portfolio").uid]],
        "api-crr-portfolio": [[NAME, "default"]],
        "api-input": [[_betas(Input, kind="dispute").uid]],
        "api-run": [[_betas(Run).uid]],
    }


def _of_ercot():
    ids = ("MIS-LMPS", "MIS-BASE-POINTS")
    types = [each.type_id for each in PRODUCTS if each.emil_id in ids]
    documents = [listed(each, with_token("beta"))[0]["DocID"] for each in types]
    lists = ("product", "archive", "archive-download", "bundles", "bundle-download")
    return {
        **_alike(("ercot-documents", "ercot-document-page"), [{"reportTypeId": each} for each in types]),
        "ercot-download": [{"doclookupId": each} for each in documents],
        **{f"ercot-{name}": [[each] for each in ids] for name in lists},
        "ercot-rows": [[each, "rows"] for each in ids],
    }


def _of_accounts():
    return {"account-user": [[user("beta").pk]], "account-invitation": [["wrong"]], "setup": [["wrong"]]}


def _of_admin():
    auction = CrrAuction.objects.get(name=NAME).pk
    samples = {
        "portal_input_file": [[_betas(Input, kind="dispute").pk, 0]],
        "portal_crrauction_limits": [[auction]],
        "portal_crrauction_step": [[auction]],
        "portal_crrauction_review": [[auction, "bid_results.csv"]],
        "portal_input_preview": [["expired"]],
        "portal_input_type": [["offers", "offers.csv"]],
        "portal_run_again": [[_betas(Run).pk]],
        "app_list": [["portal"]],
    }
    for model in admin.site._registry:
        record = _betas(model) if model in RECORD_ROUTES else model.objects.last()
        samples[f"{model._meta.app_label}_{model._meta.model_name}_change"] = [[record.pk if record else 0]]
    return {f"admin:{name}": each for name, each in samples.items()}
