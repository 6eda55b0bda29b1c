"""MQTT: the client, and the topics and encodings that vehicles and the gateway share."""

from aacn.mqtt.client import HANDSHAKE_TIMEOUT_S, MAX_UNCONFIRMED, RECONNECT, Broker, Message, MqttClient, logger

__all__ = ["HANDSHAKE_TIMEOUT_S", "MAX_UNCONFIRMED", "RECONNECT", "Broker", "Message", "MqttClient", "logger"]
