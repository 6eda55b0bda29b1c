"""Notes the HTTP routes that a process serves and the MQTT topics that it uses, in the file that SPY_NOTES names.

Python imports this at start-up, so it reaches every process of a stack. It watches aiohttp and paho, and so does not
depend on where our own code lives.
"""

import itertools
import json
import os
import re
import sys
from pathlib import Path

from aiohttp import web
from paho.mqtt.client import Client

_noted = set()


def note(kind, what):
    # "serve scorer" or "psap simulate": a route that moves to another service has gone from where its users look.
    words = itertools.takewhile(re.compile("[a-z_]+").fullmatch, sys.argv[1:3])
    line = json.dumps([kind, " ".join(words), what])
    if line not in _noted:
        _noted.add(line)
        with Path(os.environ["SPY_NOTES"]).open("a") as notes:
            notes.write(line + "\n")


def paths(resource):
    """A path for each word of a choice such as {deed:claim|close}. Other variables lose their names."""
    pattern = resource.get_info().get("pattern")
    words = dict(re.findall(r"\(\?P<(\w+)>([\w|-]+)\)", pattern.pattern)) if pattern else {}
    names = re.findall(r"{(\w+)}", resource.canonical)
    for values in itertools.product(*(words.get(name, "*").split("|") for name in names)):
        yield resource.canonical.format_map(dict(zip(names, values, strict=True)))


def note_routes(runner):
    for route in runner.app.router.routes():
        for path in paths(route.resource):
            note("route", f"{route.method} {path}")


def note_subscriptions(_client, topic, *_, **__):
    for each in topic if isinstance(topic, list) else [topic]:
        note("subscription", each if isinstance(each, str) else each[0])


def watch(owner, name, watcher):
    original = getattr(owner, name)

    def watched(*arguments, **keywords):
        watcher(*arguments, **keywords)
        return original(*arguments, **keywords)

    setattr(owner, name, watched)


watch(web.AppRunner, "setup", note_routes)
watch(Client, "subscribe", note_subscriptions)
watch(Client, "publish", lambda _client, topic, *_, **__: note("publication", topic))


def watch_shortcut(subclass):
    """Since the first release, our subclass of paho's client writes its publications itself."""
    if "send_call" in vars(subclass):
        watch(subclass, "send_call", lambda _client, topic, *_: note("publication", topic))


Client.__init_subclass__ = classmethod(watch_shortcut)
