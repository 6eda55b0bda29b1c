"""The services, each by the name of its package."""

from enum import StrEnum


class ServiceName(StrEnum):
    VEHICLE_GATEWAY = "vehicle_gateway"
    SCORER = "scorer"
    TSP_OPERATOR = "tsp_operator"
    PSAP_BRIDGE = "psap_bridge"
    RF_MONITOR = "rf_monitor"
    VOICE_EXCHANGE = "voice_exchange"
