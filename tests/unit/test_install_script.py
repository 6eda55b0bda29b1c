import runpy

from tests.paths import ROOT

script = runpy.run_path(str(ROOT / "scripts" / "install.py"))


def told_to_uv(*lines):
    return script["uv_variables"](script["pip_settings"]("\n".join(lines)))


def test_uv_gets_the_index_and_certificate_that_pip_would_use():
    assert told_to_uv(
        ":env:.index-url='https://env.example/simple?a=b'",
        "download.cert='/other.pem'",
        "global.cert='/my certificates/ca.pem'",
        r"global.find-links='\n/wheels\n/more'",
        "global.index-url='https://global.example/simple'",
        "global.timeout='60'",
    ) == {
        "UV_INDEX_URL": "https://env.example/simple?a=b",
        "SSL_CERT_FILE": "/my certificates/ca.pem",
        "UV_FIND_LINKS": "/wheels,/more",
    }


def test_a_setting_that_uv_would_not_follow_leaves_the_work_to_pip():
    assert told_to_uv("install.no-index='true'") is None
    assert told_to_uv() == {}
