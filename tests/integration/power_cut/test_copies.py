"""The copies of damaged files hold personal data."""

import os
import time

import pytest

from aacn.runtime.settings import Settings

USUAL_DAYS = Settings.model_fields["retention_days"].default


@pytest.mark.parametrize(("setting", "days"), [("", USUAL_DAYS), ("soon", USUAL_DAYS), ("0.5", 0.5), ("90", 90)])
def test_a_copy_is_deleted_after_the_retention_time_and_not_before(recover, folder, setting, days):
    (folder / "damaged").mkdir()
    old, young = folder / "damaged" / "old", folder / "damaged" / "young"
    for path, age_s in ((old, days * 86_400 + 3600), (young, days * 86_400 - 3600)):
        path.touch()
        os.utime(path, (time.time() - age_s,) * 2)
    assert f"Deleted {old}" in recover("expire", AACN_RETENTION_DAYS=setting).stderr
    assert list(folder.glob("damaged/*")) == [young]
