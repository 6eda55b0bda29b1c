"""Every import path that a release had keeps working: an old name gives the module under its new name."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "aacn.address": "aacn.runtime.address",
    "aacn.api_token": "aacn.runtime.api_token",
    "aacn.backoff": "aacn.runtime.backoff",
    "aacn.batching": "aacn.runtime.batching",
    "aacn.bridge_client": "aacn.rpc.bridge_client",
    "aacn.cases": "aacn.tables.cases",
    "aacn.durable": "aacn.files.durable",
    "aacn.enum_words": "aacn.calls.enum_words",
    "aacn.extras": "aacn.runtime.extras",
    "aacn.geography": "aacn.calls.geography",
    "aacn.kafka_url": "aacn.runtime.kafka_url",
    "aacn.operator_client": "aacn.rpc.operator_client",
    "aacn.paho_buffered": "aacn.mqtt.paho_buffered",
    "aacn.plausible": "aacn.calls.limits",
    "aacn.purge": "aacn.store.purge",
    "aacn.redis_client": "aacn.store.redis_client",
    "aacn.retry": "aacn.runtime.retry",
    "aacn.runtime.service": "aacn.service",
    "aacn.table7_filter": "aacn.calls.table7_filter",
    "aacn.textfile": "aacn.files.text",
    "aacn.timestamps": "aacn.calls.timestamps",
    "aacn.tls": "aacn.runtime.tls",
    "aacn.updates": "aacn.calls.updates",
    "aacn.voice_script": "aacn.calls.voice_script",
    "aacn.wire": "aacn.mqtt.wire",
    "psap_bridge.ng911": "aacn.sip.ng911",
    "psap_bridge.ng911.bundle": "aacn.sip.ng911.bundle",
    "psap_bridge.ng911.control": "aacn.sip.ng911.control",
    "psap_bridge.ng911.pidf": "aacn.sip.ng911.pidf",
    "psap_bridge.ng911.provider_info": "aacn.sip.ng911.provider_info",
    "psap_bridge.ng911.veds": "aacn.sip.ng911.veds",
    "psap_bridge.ng911.xml": "aacn.sip.ng911.xml",
    "psap_bridge.sip": "aacn.sip",
    "psap_bridge.sip.agent": "aacn.sip.agent",
    "psap_bridge.sip.call": "aacn.sip.call",
    "psap_bridge.sip.digest": "aacn.sip.digest",
    "psap_bridge.sip.message": "aacn.sip.message",
    "psap_bridge.sip.multipart": "aacn.sip.multipart",
    "psap_bridge.sip.transport": "aacn.sip.transport",
    "psap_bridge.sip.uri": "aacn.sip.uri",
    "psap_bridge.voice": "aacn.sip.media",
    "psap_bridge.voice.g711": "aacn.sip.media.g711",
    "psap_bridge.voice.rtp": "aacn.sip.media.rtp",
    "psap_bridge.voice.sdp": "aacn.sip.media.sdp",
    "psap_bridge.voice.speech": "aacn.sip.media.speech",
    "aacn_cli.bulk_scoring": "aacn_cli.commands.score.bulk_scoring",
    "aacn_cli.crash_test_view": "aacn_cli.commands.rf.crash_test_view",
    "aacn_cli.fleet_identity": "aacn_cli.commands.fleet.identity",
    "aacn_cli.fleet_run": "aacn_cli.commands.fleet.run",
    "aacn_cli.health": "aacn_cli.commands.status.health",
    "aacn_cli.msd_view": "aacn_cli.commands.decode.msd_view",
    "aacn_cli.plain_words": "aacn_cli.terminal.plain_words",
    "aacn_cli.progress": "aacn_cli.terminal.progress",
    "aacn_cli.reconciliation": "aacn_cli.commands.replay.reconciliation",
    "aacn_cli.rejections": "aacn_cli.commands.rejected.rejections",
    "aacn_cli.rig": "aacn_cli.stack.rig",
    "aacn_cli.routing_report": "aacn_cli.commands.psap.routing_report",
    "aacn_cli.scenario_story": "aacn_cli.commands.simulate.scenario_story",
    "aacn_cli.scenario_venue": "aacn_cli.commands.simulate.scenario_venue",
    "aacn_cli.showroom": "aacn_cli.commands.demo.showroom",
    "aacn_cli.simulated_psap": "aacn_cli.commands.psap.simulated_psap",
    "aacn_cli.story": "aacn_cli.commands.demo.story",
    "aacn_cli.teltonika_view": "aacn_cli.commands.decode.teltonika_view",
    "aacn_cli.undelivered": "aacn_cli.commands.psap.undelivered",
    "aacn_cli.vehicle_registry": "aacn_cli.commands.vehicles.vehicle_registry",
    "aacn_study.cost_benefit": "aacn_study.benefits.cost_benefit",
    "aacn_study.evaluation_cases": "aacn_study.evaluation.cases",
    "aacn_study.evaluation_report": "aacn_study.evaluation.report",
    "aacn_study.evaluation_tables": "aacn_study.evaluation.tables",
    "aacn_study.fit_regression": "aacn_study.fit.regression",
    "aacn_study.fit_sample": "aacn_study.fit.sample",
    "aacn_study.occupant_fit": "aacn_study.occupant.equation",
    "aacn_study.occupant_terms": "aacn_study.occupant.terms",
    "aacn_study.pediatric_equation": "aacn_study.pediatric.equation",
    "aacn_study.survival_cox": "aacn_study.survival.cox",
    "aacn_study.target_injuries_tables": "aacn_study.target_injuries.tables",
}


class _OldPaths:
    """The finder and loader of the names in MOVED."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old = placeholder.__name__
        # Python passes over its own import machinery when it counts levels, so this blames the importing line.
        warnings.warn(f"{old} has moved: import {MOVED[old]} instead", DeprecationWarning, stacklevel=2)
        # The very same module, so that classes, patches and state are shared between the two names.
        sys.modules[old] = importlib.import_module(MOVED[old])


def install() -> None:
    # Ahead of Python's own finder, which would load a second copy of a module inside a moved package.
    sys.meta_path.insert(0, _OldPaths())
