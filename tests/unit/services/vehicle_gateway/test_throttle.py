from aacn.mqtt import Message
from vehicle_gateway.throttle import BURST, MAX_WAITING_A_VEHICLE, PER_SECOND, Throttle


def test_a_flood_trickles_in_in_order_while_another_vehicle_passes_at_once():
    admitted, acked = [], []
    throttle = Throttle(lambda message: admitted.append(message.payload))
    for number in range(5000):
        throttle.offer(Message("aacn/v1/vehicles/flood/crash", b"%d" % number, lambda: acked.append(1)))
    throttle.offer(Message("aacn/v1/vehicles/other/crash", b"other", None))
    assert (len(admitted), admitted[-1], len(acked)) == (BURST + 1, b"other", 5000 - BURST)

    admitted.remove(b"other")
    throttle.refill(1)
    assert len(admitted) == BURST + PER_SECOND
    for _ in range(1000):
        throttle.refill(1)
    assert admitted == [b"%d" % number for number in range(BURST + MAX_WAITING_A_VEHICLE)]
