"""The settings of all services: AACN_* variables, then one TOML file, then these defaults."""

import difflib
import ipaddress
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, FilePath, PlainValidator, ValidationError
from pydantic_settings import BaseSettings, NoDecode, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from aacn import v1
from aacn.errors import InputError
from aacn.files.text import read_text
from aacn.injury import presets
from aacn.runtime import kafka_url, mqtt_urls, sentinel_url
from aacn.runtime.address import Address, one_or_several

MAX_FILE_BYTES = 1024 * 1024
MAX_HOLD_S = 600


def _url(*schemes: str) -> AfterValidator:
    def check(url: str) -> str:
        if "kafka" in schemes and url.lower().startswith(kafka_url.SCHEME):
            kafka_url.KafkaUrl.parse(url)
            return url
        if "redis+sentinel" in schemes and sentinel_url.names_sentinels(url):
            sentinel_url.SentinelUrl.parse(url)
            return url
        parts = urlsplit(url)
        if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
            raise ValueError(f"must be a URL that starts with {' or '.join(f'{each}://' for each in schemes)}")
        return url

    return AfterValidator(check)


def _mqtt_urls(text: str) -> str:
    mqtt_urls.split(text)
    return text


def _psap_url(url: str) -> str:
    scheme, _, rest = url.partition(":")
    if scheme not in ("http", "https", "sip", "sips", "tel") or not rest.strip("/"):
        raise ValueError("must be a URL that starts with http://, https://, sip:, sips: or tel:")
    return url


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _port_range(text: object) -> range:
    first, _, last = str(text).partition("-")
    if not (first.isdecimal() and last.isdecimal() and 1024 <= int(first) < int(last) <= 65535):
        raise ValueError("must be a range of ports from 1024 up, such as 20000-20999")
    return range(int(first), int(last) + 1)


def _model_list(value: object) -> object:
    """An empty variable counts as unset, so an empty list needs a word."""
    return [] if value in (None, "none", "") else _split(value)


Models = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_model_list), Field(max_length=20)]
Listener = Literal[
    "admin", "console", "grpc", "queclink", "rf", "sip", "teltonika", "vehicle_sip", "vehicle_http", "traccar"
]
HostPort = Annotated[Address, NoDecode, PlainValidator(lambda text: Address.parse(str(text)))]
HostPorts = Annotated[Address, NoDecode, PlainValidator(lambda text: one_or_several(str(text)))]
IpAddress = Annotated[str, AfterValidator(lambda text: str(ipaddress.ip_address(text)))]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="AACN_", env_ignore_empty=True, env_parse_none_str="none", extra="forbid", frozen=True
    )

    # Every service
    redis_url: Annotated[str, _url("redis", "rediss", "redis+sentinel")] = "redis://127.0.0.1:6379"
    redis_password_file: FilePath | None = None
    accept_one_disk: bool = False
    embedded_redis_mb: Annotated[int, Field(ge=16, le=2**20)] = 1024
    log_url: Annotated[str, _url("redis", "rediss", "redis+sentinel", "kafka")] | None = None
    admin_listen: HostPort = Address("127.0.0.1", 0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    retention_days: float = Field(default=30, gt=0, le=3650)
    otlp_url: Annotated[str, _url("http", "https")] | None = None
    trace_share: float = Field(default=1, ge=0, le=1)

    # This process's identity, for MQTT, gRPC and Kafka
    tls_ca: FilePath | None = None
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    allow_unauthenticated: Annotated[frozenset[Listener], NoDecode, BeforeValidator(_split)] = frozenset()

    # The log on Kafka
    kafka_partitions: int = Field(default=6, ge=1, le=1000)
    kafka_replicas: int = Field(default=1, ge=1, le=9)
    kafka_tls: bool = False
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    kafka_username: str | None = None
    kafka_password_file: FilePath | None = None

    # vehicle_gateway
    mqtt_url: Annotated[str, AfterValidator(_mqtt_urls)] = "mqtt://127.0.0.1:1883"
    mqtt_client_id: str = Field(default="vehicle_gateway", min_length=1, max_length=128)
    vehicle_incident_limit: int | None = Field(default=None, ge=1, le=1000)
    gateway_listen: Annotated[HostPort | None, NoDecode] = None
    teltonika_listen: Annotated[HostPort | None, NoDecode] = None
    teltonika_tls_cert: FilePath | None = None
    teltonika_tls_key: FilePath | None = None
    queclink_listen: Annotated[HostPort | None, NoDecode] = None
    vehicle_sip_listen: Annotated[HostPort | None, NoDecode] = None
    vehicle_sip_tls_listen: Annotated[HostPort | None, NoDecode] = None
    vehicle_sip_tls_cert: FilePath | None = None
    vehicle_sip_tls_key: FilePath | None = None
    vehicle_sip_ca: FilePath | None = None
    vehicle_sip_passwords: FilePath | None = None
    vehicle_sip_public_host: str | None = Field(default=None, pattern=r"^[0-9a-fA-F:.]{2,45}$")
    vehicle_http_listen: Annotated[HostPort | None, NoDecode] = None
    vehicle_https_listen: Annotated[HostPort | None, NoDecode] = None
    vehicle_https_cert: FilePath | None = None
    vehicle_https_key: FilePath | None = None
    vehicle_https_ca: FilePath | None = None
    vehicle_https_passwords: FilePath | None = None
    traccar_listen: Annotated[HostPort | None, NoDecode] = None
    traccar_token_file: FilePath | None = None
    traccar_tls_cert: FilePath | None = None
    traccar_tls_key: FilePath | None = None

    # scorer
    triage_model: str = presets.DECIDES
    triage_threshold: Annotated[float, PlainValidator(presets.parse_threshold)] | None = None
    triage_raise: Models = ()
    triage_raise_with_ages: Models = presets.RAISE_WITH_AGES
    triage_shadow: Models = ()

    # tsp_operator
    bridge_address: HostPorts = Address("127.0.0.1", 50051)
    gateway_address: Annotated[HostPorts | None, NoDecode] = None
    operator_listen: HostPort = Address("127.0.0.1", 50052)
    operator_address: HostPort = Address("127.0.0.1", 50052)
    api_token_file: FilePath | None = None
    console_listen: HostPort = Address("127.0.0.1", 8080)
    console_behind_proxy: bool = False
    console_requests_per_s: float = Field(default=50, ge=1, le=100_000)
    console_watches: dict[str, Annotated[str, _url("http", "https")]] = {}
    simulator_url: Annotated[str, _url("http")] | None = None
    rf_url: Annotated[str, _url("http", "https")] | None = None
    trauma_centres: FilePath | None = None
    trauma_centres_encoding: str | None = None
    tile_url: str | None = Field(default=None, pattern=r"^https?://[\w.{}:-]+/\S*$", max_length=500)
    tile_credit: str = Field(default="", max_length=200)
    map_file: FilePath | None = None
    geocoder_url: Annotated[str, _url("http", "https")] | None = None
    geocoder_api: Literal["nominatim", "photon"] = "nominatim"
    console_notice: str = Field(default="", max_length=200)
    screening_hold_s: float = Field(default=0, ge=0, le=MAX_HOLD_S)
    score_wait_s: float = Field(default=2, gt=0, le=60)
    provider_name: str = Field(default="aacn", min_length=1, max_length=128)
    provider_callback: str = Field(default="", max_length=64)

    # psap_bridge
    bridge_listen: HostPort = Address("127.0.0.1", 50051)
    psap_url: Annotated[str, AfterValidator(_psap_url)] | None = None
    psap_voice_url: str | None = Field(default=None, pattern=r"^sips?:", max_length=500)
    psap_accepts_tests: bool = False
    psap_directory: FilePath | None = None
    lost_url: Annotated[str, _url("http", "https")] | None = None
    sip_listen: HostPort = Address("127.0.0.1", 0)
    sip_public_host: str | None = Field(default=None, pattern=r"^[0-9a-fA-F:.]{2,45}$")
    sip_hold_s: float = Field(default=20, ge=0, le=3600)
    sip_nameservers: Annotated[tuple[HostPort, ...], NoDecode, BeforeValidator(_split), Field(max_length=5)] = ()
    sip_call_back_s: float = Field(default=3600, ge=0, le=86_400)
    sip_trunk_url: str | None = Field(default=None, max_length=500)
    sip_trunk_username: str | None = Field(default=None, max_length=128)
    sip_trunk_password_file: FilePath | None = None
    sip_trunk_ca_file: FilePath | None = None
    sip_trunk_speaks: bool = True
    provider_id: str = Field(default="aacn.invalid", pattern=r"^[A-Za-z0-9_.:-]+$", max_length=253)
    provider_id_series: Literal["NENA", "EENA", "domain"] = "domain"

    # Voice
    voice_address: Annotated[HostPorts | None, NoDecode] = None
    voice_connect_after_s: float = Field(default=15, ge=0, le=MAX_HOLD_S)

    # voice_exchange
    voice_listen: HostPort = Address("127.0.0.1", 50053)
    voice_media_host: IpAddress = "127.0.0.1"
    voice_public_host: IpAddress | None = None
    voice_ports: Annotated[Annotated[range, PlainValidator(_port_range)] | None, NoDecode] = None
    voice_ice_urls: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split), Field(max_length=2)] = ()
    voice_ice_username: str | None = None
    voice_ice_password_file: FilePath | None = None
    voice_max_rooms: int = Field(default=50, ge=1, le=800)
    voice_unattended_s: float = Field(default=900, gt=0, le=86_400)

    # rf_monitor
    rf_listen: HostPort = Address("127.0.0.1", 8070)
    rf_data: Path = Path("crash-tests")
    rf_min_call_s: float = Field(default=30, ge=0, le=86_400)
    rf_max_delay_s: float = Field(default=60, ge=0, le=86_400)

    @property
    def provider(self) -> v1.Provider:
        return v1.Provider(name=self.provider_name, callback=self.provider_callback)

    @property
    def retention_s(self) -> float:
        return self.retention_days * 86_400

    @property
    def sip_trunk_password(self) -> str | None:
        return _secret(self.sip_trunk_password_file, "the SIP trunk's password")

    @property
    def redis_password(self) -> str | None:
        return _secret(self.redis_password_file, "the Redis password")

    @property
    def api_token(self) -> str | None:
        return _secret(self.api_token_file, "the API token")

    @property
    def traccar_token(self) -> str | None:
        return _secret(self.traccar_token_file, "Traccar's token")

    @property
    def voice_ice_password(self) -> str | None:
        return _secret(self.voice_ice_password_file, "the TURN password")

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def _secret(path: Path | None, what: str) -> str | None:
    if path is None:
        return None
    secret = read_text(path, max_bytes=MAX_FILE_BYTES).strip()
    if not secret or "\n" in secret:
        raise InputError(f"{path} must hold {what}, on one line")
    return secret


def load_settings(path: Path | None = None) -> Settings:
    settings, _, problems = check_settings(path)
    if settings is None or problems:
        raise InputError(problems[0])
    return settings


def check_settings(path: Path | None) -> tuple[Settings | None, list[str], list[str]]:
    """The settings unless a value is wrong, the names of those that are set, and every fault."""
    problems, from_file = [], {}
    try:
        from_file = _read_toml(path) if path else {}
    except InputError as error:
        problems.append(str(error))
    for name in sorted(from_file.keys() - Settings.model_fields.keys()):
        likely = difflib.get_close_matches(name.lower(), Settings.model_fields, n=1)
        problems.append(f"{path}: there is no setting {name!r}" + (f"; did you mean {likely[0]}?" if likely else ""))
        del from_file[name]
    variables = {name.lower(): value for name, value in os.environ.items() if value}
    given = {name: variables.get(f"aacn_{name}", from_file.get(name)) for name in Settings.model_fields}
    settings = None
    try:
        settings = Settings(**from_file)
    except ValidationError as error:
        for problem in error.errors():
            name, cause = str(problem["loc"][0]), problem["msg"].removeprefix("Value error, ")
            # The values are left out: a URL may hold a password, which a parser may then quote as its port.
            cause = re.sub(r"(cast to integer value) as .*", r"\1", cause).replace(repr(problem["input"]), "it")
            problems.append(f"AACN_{name.upper()}{f' or {name} in {path}' if path else ''}: {cause}")
    except SettingsError as error:
        problems.append(f"an AACN_ variable is not valid JSON: {error}")
    return settings, [name for name, value in given.items() if value is not None], problems


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, max_bytes=MAX_FILE_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
