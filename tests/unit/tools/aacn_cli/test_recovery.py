import stat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn_cli.stack.folder import claim
from aacn_cli.stack.recovery import Notices

OUTPUT = b"aacn recovery: one\naacn recovery: two\nthe server's log\naacn recovery: a client's name\n"


@given(st.integers(1, len(OUTPUT)))
def test_only_the_lines_before_the_servers_own_are_notices_however_they_arrive(step):
    notices = Notices()
    assert [each for at in range(0, len(OUTPUT), step) for each in notices.feed(OUTPUT[at : at + step])] == [
        "one",
        "two",
    ]


@pytest.mark.parametrize("left", [b"", bytes(43), b"half" + bytes(39)])
async def test_a_token_that_was_lost_is_replaced_and_told_once(tmp_path, left):
    (tmp_path / "api_token").write_bytes(left)
    async with claim(tmp_path) as folder:
        assert "new token" in folder.mend_api_token()
        token = folder.api_token_file().read_text()
        assert folder.mend_api_token() is None
        assert folder.api_token_file().read_text() == token
        assert stat.S_IMODE(folder.api_token_file().stat().st_mode) == 0o600
    assert token.isprintable()
    assert len(token) > 40


async def test_endpoints_of_zeros_are_removed_like_any_stale_ones(tmp_path):
    (tmp_path / "endpoints.json").write_bytes(bytes(900))
    async with claim(tmp_path) as folder:
        assert not folder.endpoints.exists()
