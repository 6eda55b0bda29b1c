import pytest

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings, load_settings
from tests.paths import ROOT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_variables_win_over_the_file_and_the_file_over_defaults(tmp_path, monkeypatch, encoding):
    path = tmp_path / "aacn.toml"
    path.write_text('provider_name = "Zürich"\r\nscore_wait_s = 1\r\nbridge_listen = "[::1]:7"', encoding=encoding)
    monkeypatch.setenv("AACN_SCORE_WAIT_S", "3")
    settings = load_settings(path)
    assert (settings.provider_name, settings.score_wait_s, settings.retention_days) == ("Zürich", 3, 30)
    assert settings.bridge_listen == Address("::1", 7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"psap_ulr = 1", "did you mean psap_url"),
        (b"\nscore_wait_s = \n", "line 2"),
        (b"score_wait_s = -1", "AACN_SCORE_WAIT_S or score_wait_s in .*greater than 0"),
        (b'bridge_listen = "nowhere"', "looks like 127.0.0.1:9000"),
        (b'redis_url = "http://user:hunter2@127.0.0.1"', "starts with redis://"),
        (b'\nprovider_name = "Z\xfcrich"', "line 2: this is not UTF-8"),
        (b"#" * 2**21, "larger than the limit"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_setting_is_named_and_no_password_shown(tmp_path, content, message):
    path = tmp_path / "aacn.toml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message) as error:
        load_settings(path)
    assert "hunter2" not in str(error.value)


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs" / "reference" / "configuration.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in manual] == []
