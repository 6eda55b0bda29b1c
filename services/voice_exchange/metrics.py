"""What the exchange counts."""

from prometheus_client import Counter, Gauge

ROOMS = Gauge("aacn_voice_rooms", "Open rooms")
LEGS = Gauge("aacn_voice_legs", "Legs in rooms", ["party"])
WAITING = Gauge("aacn_voice_vehicles_waiting", "Vehicles that are alone on the line")
REFUSED = Counter("aacn_voice_refused_total", "Requests refused for want of room", ["limit"])
ENDED = Counter("aacn_voice_legs_ended_total", "Legs that have ended", ["party", "how"])
DROPPED = Counter("aacn_voice_packets_dropped_total", "Packets that were not taken, or could not be sent", ["reason"])
MISSING = Counter("aacn_voice_packets_missing_total", "Packets that had not come when their turn did")
SKIPPED = Counter("aacn_voice_frames_skipped_total", "Frames of 20 ms that an overloaded mixer left out")
