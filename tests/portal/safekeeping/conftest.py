import os
import shutil

import pytest
from django.conf import settings as django_settings

from tests.portal.safekeeping.helpers import use_storage


@pytest.fixture
def files(settings, tmp_path):
    """A copy of the folder of files, to damage or delete from. Ask for it after the market."""
    folder = shutil.copytree(django_settings.MIS_HOME / "files", tmp_path / "files", copy_function=os.link)
    use_storage(settings, folder)
    return folder
