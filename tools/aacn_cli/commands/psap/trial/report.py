"""The result of a test call, for programs and for people. Pure."""

import json
import textwrap
from dataclasses import asdict
from typing import Any

from aacn_cli.commands.psap.trial import advice, findings
from aacn_cli.commands.psap.trial.evidence import Evidence
from aacn_cli.commands.psap.trial.ladder import Ladder
from aacn_cli.commands.psap.trial.masking import masked_url
from aacn_cli.commands.psap.trial.target import Target
from aacn_cli.terminal import printable

_ANSWERS = {True: "yes", False: "no", None: "not shown"}
_WIDTH = 100


def build(target: Target, incident_id: str, seen: Evidence, ladder: Ladder) -> dict[str, Any]:
    contact = target.contact
    return {
        "psap": target.psap.id if target.psap else None,
        "url": masked_url(contact.url),
        "incident_id": incident_id,
        "delivered": seen.delivered,
        "outcome": findings.outcome(seen),
        "data": asdict(findings.data(seen, contact)),
        "speech": asdict(findings.speech(seen, contact)) | {"key": seen.key or None, "audio_came": seen.audio_came},
        "updates": asdict(findings.updates(seen, contact)),
        "channel": advice.channel(seen, contact),
        "advice": advice.notes(seen, target),
        "ladder": [asdict(rung) for rung in ladder.rungs],
        "ladder_left_out": ladder.left_out,
    }


def as_text(report: dict[str, Any]) -> str:
    lines = [f"... and {report['ladder_left_out']:,} more messages"] if report["ladder_left_out"] else []
    lines += ["", report["outcome"]]
    for name in ("data", "speech", "updates"):
        lines.append(f"  {name.capitalize():9}{_ANSWERS[report[name]['taken']]:11}{report[name]['text']}")
    lines.append("")
    if report["channel"]:
        when = "" if report["delivered"] else ", once a test is delivered"
        lines += [f'In the directory, among its "channels"{when}:', f"  {json.dumps(report['channel'])}"]
    for note in report["advice"]:
        lines += textwrap.wrap(note, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(printable, lines)).rstrip()
