"""Uploads as a browser makes them."""

from django.core.files.uploadedfile import SimpleUploadedFile

ADMIN_UPLOAD = "/admin/portal/input/add/"


def attached(*files):
    return [SimpleUploadedFile(each.name, each.data) for each in files]


def checked(client, url, **fields):
    """The preview that a form leads to. Its `url` is where to confirm."""
    page = client.post(url, fields | {"preview": "yes"}, follow=True)
    assert page.redirect_chain, page.text
    page.url = page.redirect_chain[-1][0]
    return page


def confirmed(client, url, **fields):
    page = checked(client, url, **fields)
    assert "Confirm and store" in page.text, page.context["preview"]["faults"]
    return client.post(page.url, follow=True)
