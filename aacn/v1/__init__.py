"""Every message and enum of proto/aacn/v1. Made by `make proto`."""

from aacn.v1.assessment_pb2 import *
from aacn.v1.bridge_pb2 import *
from aacn.v1.contacts_pb2 import *
from aacn.v1.crash_test_pb2 import *
from aacn.v1.gateway_pb2 import *
from aacn.v1.incident_pb2 import *
from aacn.v1.log_pb2 import *
from aacn.v1.operator_pb2 import *
from aacn.v1.outbox_pb2 import *
from aacn.v1.psap_pb2 import *
from aacn.v1.score_pb2 import *
from aacn.v1.sighting_pb2 import *
from aacn.v1.table7_pb2 import *
from aacn.v1.table8_pb2 import *
from aacn.v1.vehicle_pb2 import *
from aacn.v1.voice_pb2 import *
