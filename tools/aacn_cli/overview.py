"""What `aacn --help` says: the commands, by who uses them. Each line must fit a terminal of 80 columns."""

INTRODUCTION = """An open Advanced Automatic Collision Notification backend. When a vehicle crashes, it tells the
right public safety answering point (PSAP, an emergency call centre) where the vehicle is, what it looks like, and
whether someone is likely to be severely injured.

Each command's --help has an example. Run it in the folder that `aacn samples` writes, with `aacn up` running there if
it needs a stack. A word in capitals, such as INCIDENT, stands for an id of your own.

Example: aacn demo
"""

SECTIONS = {
    "To begin": {
        "demo": "Crash a few simulated vehicles, and see what the PSAP gets",
        "samples": "Write made-up files to try the other commands on",
        "up": "Run everything on this machine, with the operator's console",
        "doctor": "Check what is installed, the ports and the settings",
    },
    "For device makers and fleets": {
        "decode": "Show what aacn makes of a device's message",
        "simulate": "Crash a simulated vehicle, from its sensors to the PSAP",
        "vehicle": "Run the on-board unit, which watches a CAN bus",
        "vehicles": "Keep the registry of vehicles, and watch what they send",
    },
    "For a PSAP's integrator": {
        "psap": "Check the directory of PSAPs, test one, or simulate one",
    },
    "For running it in production": {
        "serve": "Run one service",
        "node": "Run the store on one of three machines",
        "certs": "Make certificates and passwords, and revoke them",
        "users": "Say who may use the console",
        "status": "Show how each service is doing",
        "canary": "Keep sending test calls, for monitoring",
        "rejected": "List the messages that could not be used, or resubmit one",
        "backup": "Save a running stack in one file",
        "restore": "Put a backup into an empty stack",
        "restored": "Send or close the calls that a restore has held back",
    },
    "For testing under load": {
        "fleet": "Load a stack with simulated vehicles, and count every call",
        "replay": "Send a table of crashes through a stack",
        "bench": "Find the highest rate that this machine sustains",
    },
    "For crash-test laboratories": {
        "pulse": "Find the change of speed (delta-V) in an accelerometer trace",
        "rf": "Judge from a radio detector's trace whether a vehicle called",
    },
    "For researchers": {
        "score": "Give the risk of severe injury for a table of crashes",
        "models": "List the injury models",
        "study": "Fit and evaluate models, and repeat published studies",
        "outcomes": "Record how badly people were hurt, and export it for study",
    },
}
