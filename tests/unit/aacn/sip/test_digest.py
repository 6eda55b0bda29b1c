import pytest

from aacn.sip.digest import Credentials
from aacn.sip.message import SipMessage

RFC_2617 = ("Circle Of Life", "testrealm@host.com", "dcd98b7102dd2f0e8b11d0f600bfb0c093", "0a4f113b")
RFC_7616 = (
    "Circle of Life",
    "http-auth@example.org",
    "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v",
    "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ",
)


def challenge(*lines):
    return SipMessage(status=401, headers=[("WWW-Authenticate", line) for line in lines])


@pytest.mark.parametrize(
    ("example", "algorithm", "response"),
    [
        (RFC_2617, "MD5", "6629fae49393a05397450978507c4ef1"),
        (RFC_7616, "MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        (RFC_7616, "SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_answers_as_the_rfcs_examples_do(monkeypatch, example, algorithm, response):
    password, realm, nonce, cnonce = example
    monkeypatch.setattr("secrets.token_hex", lambda _: cnonce)
    credentials = Credentials("Mufasa", password)
    assert credentials.headers("GET", "/dir/index.html") == []
    assert credentials.learn(
        challenge(f'Digest realm="{realm}", qop="auth, auth-int", algorithm={algorithm}, nonce="{nonce}"')
    )
    [(name, value)] = credentials.headers("GET", "/dir/index.html")
    assert name == "Authorization"
    assert f'response="{response}"' in value


def test_counts_the_uses_of_each_nonce_from_one():
    credentials = Credentials("user", "password")
    for nonce in "ab":
        credentials.learn(challenge(f'Digest realm="r", nonce="{nonce}", qop="auth"'))
        for count in (1, 2):
            assert f"nc=0000000{count}" in credentials.headers("INFO", "sip:a")[0][1]


@pytest.mark.parametrize(
    "line", ['Basic realm="r"', 'Digest nonce="n", algorithm=AKAv1-MD5', 'Digest nonce="n", qop="auth-int"']
)
def test_leaves_a_challenge_that_it_cannot_answer(line):
    assert not Credentials("user", "password").learn(challenge(line))
