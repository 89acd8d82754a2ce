"""ERCOT's routes, read as its clients read them."""

import csv
import io
import json
import zipfile

from django.test import Client

ANYONE = Client()
API = "/api/public-reports"
LISTING = "/misapp/servlets/IceDocListJsonWS"
DOWNLOAD = "/misdownload/servlets/mirDownload"
TOKEN = "/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token"


def ok(response):
    assert response.status_code == 200, response.content
    return response


def listed(type_id, client=None, ending="", **params):
    answer = json.loads(ok((client or ANYONE).get(LISTING, {"reportTypeId": type_id, **params})).getvalue())
    documents = [each["Document"] for each in answer["ListDocsByRptTypeRes"]["DocumentList"]]
    return [each for each in documents if each["FriendlyName"].endswith(ending)]


def zip_of(document, client=None):
    return ok((client or ANYONE).get(DOWNLOAD, {"doclookupId": document["DocID"]})).content


def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def lines_of(document, client=None):
    [data] = members(zip_of(document, client)).values()
    return data.decode().splitlines()


def records(data):
    return list(csv.DictReader(io.StringIO(data.decode())))


def api(path, client=None, **params):
    return ok((client or ANYONE).get(f"{API}{path}", params)).json()


def api_rows(path, client=None, **params):
    answer = api(path, client, **params)
    names = [field["name"] for field in answer["fields"]]
    return [dict(zip(names, row, strict=True)) for row in answer["data"]]


def bulk(path, ids, client=None):
    return (client or ANYONE).post(f"{API}{path}/download", {"docIds": ids}, "application/json")
