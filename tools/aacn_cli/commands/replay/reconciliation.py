"""How `aacn replay` reports its ledger."""

from aacn import v1
from aacn_sim.ledger import Entry, Ledger

MAX_NAMED = 10


def as_json(ledger: Ledger) -> dict[str, int]:
    return {
        "sent": ledger.sent,
        "delivered": ledger.delivered,
        "lost": len(ledger.lost),
        "high": ledger.severities[v1.SEVERITY_HIGH],
    }


def summary(ledger: Ledger, *, by_receipts: bool) -> str:
    rows = [
        ("sent", ledger.sent, "as test calls"),
        ("delivered", ledger.delivered, "by the receipts" if by_receipts else "by the simulated PSAP's own record"),
        ("  high", ledger.severities[v1.SEVERITY_HIGH], ""),
        ("  low", ledger.severities[v1.SEVERITY_LOW], ""),
        ("  unknown", ledger.severities[v1.SEVERITY_UNKNOWN], ""),
        ("lost", len(ledger.lost), ""),
    ]
    return "\n".join(f"{label:9} {count:9,}  {note}".rstrip() for label, count, note in rows)


def losses(ledger: Ledger, *, unsent: int, timeout_s: float) -> str:
    lost = ledger.lost
    lines = [f"{len(lost):,} of {ledger.sent:,} calls did not reach a PSAP"]
    # As repr, so that text from a file or a peer cannot steer the terminal.
    lines += [f"  vehicle {entry.name!r}: {_fate(entry)}" for entry in lost[:MAX_NAMED]]
    if len(lost) > MAX_NAMED:
        lines.append(f"  and {len(lost) - MAX_NAMED:,} more")
    if ledger.awaited:
        lines.append(f"Nothing moved for {timeout_s:g} s" + (f", so {unsent:,} more were not sent." if unsent else "."))
    if ledger.awaited == ledger.sent:
        stored = any(entry.stored for entry in lost)
        lines.append(
            "Are tsp_operator and psap_bridge running, with a PSAP that is up and accepts tests?"
            if stored
            else "Is vehicle_gateway running on this broker, and does the broker let this client call for any vehicle?"
        )
    return "\n".join(lines)


def _fate(entry: Entry) -> str:
    if entry.rejection is not None:
        return f"rejected, {entry.rejection!r}"
    return "stored, but not delivered" if entry.stored else "no answer from the gateway"
