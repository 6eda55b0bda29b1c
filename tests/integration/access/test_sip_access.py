"""The gateway's SIP port with the files that `aacn certs` makes for the compose stack."""

import ssl

import pytest

from aacn_cli.certs.folder import SecretsFolder
from aacn_cli.certs.stack import initialise
from aacn_cli.certs.vehicles import issue_certificate, revoke
from tests.sip.dial_in import HOST, gateway, vehicle


async def test_only_a_device_that_is_not_revoked_can_dial_in(redis, tmp_path):
    initialise(folder := SecretsFolder(tmp_path))
    known, stolen = (issue_certificate(folder, name) for name in ("car-1", "stolen"))
    revoke(folder, "stolen")
    sip = folder.services / "vehicle_gateway" / "sip"
    files = {"tls_cert": sip / "cert.pem", "tls_key": sip / "key.pem", "ca": sip / "devices.pem"}
    settings = {f"vehicle_sip_{name}": path for name, path in files.items()}

    async def dial(home):
        tls = ssl.create_default_context(cafile=folder.trust)
        if home:
            tls.load_cert_chain(home / "cert.pem", home / "key.pem")
        async with vehicle() as car:
            return (await car.dial(rig, name="another", over="TLS", tls=tls)).status

    async with gateway(redis, vehicle_sip_tls_listen=f"{HOST}:0", **settings) as rig:
        assert await dial(None) == 403
        for home in (stolen, folder.services / "scorer"):
            with pytest.raises((ConnectionError, ssl.SSLError)):
                await dial(home)
        await dial(known)
    assert [each.vehicle_id for each in rig.logged] == ["car-1"]
