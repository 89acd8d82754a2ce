"""An S3 server on the loopback, with dummy keys, so that nothing looks for real ones."""

import logging
from contextlib import contextmanager

import boto3
from moto.server import ThreadedMotoServer


@contextmanager
def s3_server(bucket="postings"):
    """The environment of an installation whose files are in its empty bucket."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    environment = {
        "MIS_FILES_URL": f"s3://{bucket}/portal",
        "MIS_S3_ENDPOINT": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "MIS_S3_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "dummy-key",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-of-the-tests",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": "/dev/null",
        "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
        "no_proxy": "127.0.0.1",
    }
    try:
        contents = s3_bucket(environment)
        contents.create()
        yield environment
        contents.objects.delete()  # Every moto server of a process has the same buckets.
    finally:
        server.stop()


def s3_bucket(environment):
    s3 = boto3.Session(environment["AWS_ACCESS_KEY_ID"], environment["AWS_SECRET_ACCESS_KEY"]).resource(
        "s3", environment["MIS_S3_REGION"], endpoint_url=environment["MIS_S3_ENDPOINT"]
    )
    return s3.Bucket(environment["MIS_FILES_URL"].split("/")[2])
