"""What the stack runs, and how its parts find each other."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from aacn.errors import InputError
from aacn.runtime import kafka_url
from aacn.runtime.address import Address
from aacn.runtime.extras import needs_extra, require_extra
from aacn.runtime.settings import Settings, load_settings
from aacn_cli.service_names import ServiceName
from aacn_cli.stack import brokers
from aacn_cli.stack.child import Program
from aacn_cli.stack.folder import DataFolder
from aacn_cli.stack.mosquitto import fastest_broker, mosquitto
from aacn_cli.stack.ports import Ports

CONSOLE_PORT = 8080
RF_PORT = 8070
TELTONIKA_PORT = 5027
QUECLINK_PORT = 5004
SIP_PORT = 5060
HTTP_PORT = 8088
TRACCAR_PORT = 8091
# 555-0100 to 555-0199 are set aside for fiction.
DEFAULTS = {"provider_name": "aacn embedded stack", "provider_callback": "+1-202-555-0100"}


@dataclass(frozen=True)
class StackOptions:
    data: Path
    psap_url: str | None = None
    """The only PSAP, for tests and live calls alike. None: a simulated one."""
    free_ports: bool = False
    config: Path | None = None
    """A TOML file of settings. None: the one that AACN_CONFIG names, if any."""
    mqtt: str | None = None
    """An existing broker's URL, or the one to start: "amqtt" (as with None), "mosquitto", or "auto" for the faster."""
    log_url: str | None = None
    """None: Redis Streams, in the stack's Redis."""
    redis_url: str | None = None
    """None: a Valkey of the stack's own."""
    adjust: Callable[[Program], Program] = lambda program: program
    """For a test that puts something between the parts."""
    scenarios: bool = False
    """Let the console play the simulator's scenarios, if the extra `can` is installed."""
    crash_tests: bool = False
    """Run rf_monitor, if the extra `rf` is installed."""
    routed: bool = False
    """Without `psap_url`, call the PSAPs of the user's directory, if their settings name one."""
    voice: bool = False
    """Run voice_exchange, if the extra `voice` is installed."""


@dataclass(frozen=True)
class Endpoints:
    mqtt: str
    redis: str
    log: str
    console: str
    psap: str | None
    """The simulated PSAP's base URL, if there is one."""
    bridge: str
    """HOST:PORT of the bridge's gRPC service."""
    teltonika: str
    """HOST:PORT at which the gateway takes Teltonika trackers."""
    operator: str
    """HOST:PORT of the operator's gRPC service."""
    api_token_file: str
    admin: dict[str, str]
    """The base URL of each service's /healthz, /readyz and /metrics."""
    rf: str | None = None
    """The base URL of rf_monitor, if it runs."""
    sign_in: str = ""
    """A link that signs in to the console."""
    pids: dict[str, int] = field(default_factory=dict)
    """By program: the services and, where the stack runs them, "mqtt", "redis" and "psap". A restart updates it."""
    sip: str = ""
    """HOST:PORT at which the gateway takes vehicles' SIP calls, over UDP and TCP."""
    voice: str | None = None
    """HOST:PORT of voice_exchange's gRPC service, if it runs."""
    http: str = ""
    """The base URL at which calls are posted, without TLS."""
    traccar: str = ""
    """The URL for Traccar's event forwarding. Its token is in the data folder's traccar_token."""
    queclink: str = ""
    """HOST:PORT at which the gateway takes Queclink trackers."""


@dataclass(frozen=True)
class Plan:
    programs: list[Program]
    endpoints: Endpoints
    overruled: list[str]
    """The user's settings that the stack replaces with its own."""
    redis_password: str | None
    simulator: Address | None
    retention_days: float = Settings.model_fields["retention_days"].default
    call_taker: Address | None = None
    """Where the simulated PSAP takes voice calls."""


def make_plan(options: StackOptions, folder: DataFolder, ports: Ports) -> Plan:
    config = options.config or (Path(named) if (named := os.environ.get("AACN_CONFIG")) else None)
    user_settings = load_settings(config)
    set_by_user = user_settings.model_fields_set

    programs = []

    def start(program: Program, url: str) -> str:
        programs.append(program)
        return url

    if options.mqtt in (None, "amqtt"):
        mqtt_url = start(*brokers.amqtt(ports))
    elif options.mqtt == "auto":
        mqtt_url = start(*fastest_broker(ports, folder.mosquitto))
    elif options.mqtt == "mosquitto":
        mqtt_url = start(*mosquitto(ports, folder.mosquitto))
    else:
        mqtt_url = checked_url("mqtt", str(options.mqtt))
    if options.redis_url is None:
        redis_url = start(*brokers.valkey(ports, folder.valkey, user_settings.embedded_redis_mb))
        if "redis_password_file" in set_by_user:
            # That password is another server's. A URL's wins, and ours takes any for the user "default".
            redis_url = redis_url.replace("//", "//default:none@")
    else:
        redis_url = checked_url("redis", options.redis_url)
    log_url = redis_url if options.log_url is None else checked_url("log", options.log_url)
    if log_url.lower().startswith(kafka_url.SCHEME):
        require_extra("kafka", "faust")

    if user_settings.otlp_url:
        with needs_extra("tracing"):
            import aacn.runtime.otlp  # noqa: F401

    simulated_psap = None
    routed = options.routed and options.psap_url is None and "psap_directory" in set_by_user
    if options.psap_url is None and not routed:
        address = ports.reserve("the simulated PSAP")
        simulated_psap = f"http://{address}"
        command = [*brokers.PYTHON, "-m", "aacn_sim.psap", "--listen", str(address)]
        programs.append(Program("psap", command, ready_url=f"{simulated_psap}/readyz"))

    # These win over the user's settings, so that a demo on a machine set up for production touches nothing real.
    bridge = str(ports.reserve("the bridge"))
    teltonika = str(ports.reserve("Teltonika trackers", TELTONIKA_PORT))
    queclink = str(ports.reserve("Queclink trackers", QUECLINK_PORT))
    operator, api_token_file = str(ports.reserve("the operator's API")), str(folder.api_token_file())
    sip = str(ports.reserve_with_udp("vehicles' SIP calls", SIP_PORT))
    voice = str(ports.reserve("voice_exchange's API")) if options.voice and find_spec("aiortc") else None
    wiring = {
        "operator_listen": operator,
        "operator_address": operator,
        "api_token_file": api_token_file,
        "mqtt_url": mqtt_url,
        "redis_url": redis_url,
        "log_url": log_url,
        "bridge_listen": bridge,
        "bridge_address": bridge,
        "teltonika_listen": teltonika,
        "queclink_listen": queclink,
        "vehicle_sip_listen": sip,
        "voice_address": voice or "none",
    }
    http = ports.reserve_usual_or_free("calls over HTTP", HTTP_PORT)
    traccar = ports.reserve_usual_or_free("Traccar's events", TRACCAR_PORT)
    wiring |= {"vehicle_http_listen": str(http), "traccar_listen": str(traccar)}
    wiring |= {"traccar_token_file": str(folder.traccar_token_file())}
    wiring |= {"voice_listen": voice} if voice else {}
    wiring |= dict.fromkeys(("gateway_listen", "gateway_address"), str(ports.reserve("the gateway's API")))
    call_taker = ports.reserve_with_udp("the simulated call taker", 0) if voice and simulated_psap else None
    wiring |= {"psap_voice_url": f"sip:psap@{call_taker};transport=tcp" if call_taker else "none"}
    if not routed:
        only = f"{simulated_psap}/webhook" if options.psap_url is None else checked_url("psap", options.psap_url)
        wiring |= {"psap_url": only, "psap_accepts_tests": "true", "psap_directory": "none", "lost_url": "none"}
    defaults = {name: value for name, value in DEFAULTS.items() if name not in set_by_user}

    console = ports.reserve("the console", CONSOLE_PORT)
    rf = ports.reserve("rf_monitor's API", RF_PORT) if options.crash_tests and find_spec("nptdms") else None
    rf_url = f"http://{rf}" if rf else None
    wiring |= {"rf_listen": str(rf), "rf_data": str(folder.path / "crash-tests")} if rf else {}
    wiring |= {"rf_url": rf_url or "none"}
    runs = {ServiceName.RF_MONITOR: bool(rf), ServiceName.VOICE_EXCHANGE: bool(voice)}
    addresses = {service: ports.reserve(service) for service in ServiceName if runs.get(service, True)}
    admin = {service.value: f"http://{address}" for service, address in addresses.items()}
    simulator = ports.reserve("the simulator") if options.scenarios and find_spec("cantools") else None
    wiring |= {"simulator_url": f"http://{simulator}" if simulator else "none"}
    wiring |= {"console_listen": str(console), "console_watches": json.dumps(admin)}
    for service, address in addresses.items():
        settings = defaults | wiring | {"admin_listen": str(address)}
        command = [*brokers.PYTHON, "-m", "aacn_cli", "serve", service, *([f"--config={config}"] if config else [])]
        environment = {f"AACN_{name.upper()}": value for name, value in settings.items()}
        ready_url, dispensable = f"http://{address}/readyz", service == ServiceName.VOICE_EXCHANGE
        programs.append(Program(service.value, command, environment, ready_url, True, dispensable))

    endpoints = Endpoints(
        mqtt_url,
        redis_url,
        log_url,
        f"http://{console}",
        simulated_psap,
        bridge,
        teltonika,
        operator,
        api_token_file,
        admin,
        rf_url,
        sip=sip,
        queclink=queclink,
        voice=voice,
        http=f"http://{http}",
        traccar=f"{'https' if user_settings.traccar_tls_cert else 'http'}://{traccar}/traccar",
    )
    return Plan(
        list(map(options.adjust, programs)),
        endpoints,
        overruled=sorted(set_by_user & {*wiring, "admin_listen"}),
        redis_password=user_settings.redis_password,
        simulator=simulator,
        retention_days=user_settings.retention_days,
        call_taker=call_taker,
    )


def checked_url(flag: str, url: str) -> str:
    try:
        TypeAdapter(Settings.model_fields[f"{flag}_url"].rebuild_annotation()).validate_python(url)
    except ValidationError as error:
        raise InputError(f"--{flag}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    return url
