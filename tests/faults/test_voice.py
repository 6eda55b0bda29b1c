import pytest

from tests.faults.voice import suffer_all

pytest.importorskip("aiortc", reason="voice needs the extra `voice`")


async def test_whatever_ails_the_exchange_the_data_arrives_the_caller_is_answered_and_the_operator_is_told(tmp_path):
    results = await suffer_all(tmp_path, callers=2)
    found = {name: (result.violations, len(result.delays_s)) for name, result in results.items()}
    faults = ("none", "full exchange", "frozen exchange", "killed exchange", "absent exchange")
    assert found == dict.fromkeys(faults, ([], 2))
